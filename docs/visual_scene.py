"""The simulator's scene with the URDF's visuals and daylight, for the manual's pictures."""

import xml.etree.ElementTree as ET

import mujoco

from cfmpc_ros.robot.description.elements import parse_xml
from cfmpc_ros.sim.geoms import Group, add_hull, form_of, pose_of
from cfmpc_ros.sim.scene import build_scene


def visual_scene(scenario, robot):
    spec = mujoco.MjSpec.from_string(_with_visuals(robot))
    _show_in_place_of_meshes(spec, robot)
    _add_daylight(spec)
    return build_scene(scenario, robot, spec)


def set_sample(scene, data, trace, index):
    """Writes the robot, the payload and the door of one sample into `data.qpos`."""
    scene.set_configuration(data, trace.configuration[index])
    if trace.payload:
        scene.set_payload(data, trace.payload.position[index])
    if trace.door:
        data.qpos[scene.panel.qpos] = trace.door.angle[index]


def _with_visuals(robot):
    """The URDF's tree with its materials put back, and those of its visuals that are primitives."""
    original, tree = parse_xml(robot.urdf.text), ET.fromstring(robot.urdf.tree_text)
    visuals = {link.get("name"): link.findall("visual") for link in original.findall("link")}
    for link in tree.findall("link"):
        link.extend(v for v in visuals[link.get("name")] if v.find("geometry/mesh") is None)
    tree.extend(original.findall("material"))
    # MuJoCo drops visuals while it parses, unless the file itself says otherwise.
    ET.SubElement(ET.SubElement(tree, "mujoco"), "compiler", discardvisual="false")
    return ET.tostring(tree, encoding="unicode")


def _show_in_place_of_meshes(spec, robot):
    """MuJoCo reads few formats of mesh, so a link that has no visual left shows its shapes."""
    shown = {body.name for body in spec.bodies if body.geoms}
    for shape in robot.urdf.shapes if robot.urdf.mesh_files or not shown else ():
        if shape.link not in shown:
            form = form_of(shape) if shape.hull is None else add_hull(spec, shape.hull)
            inert = {"group": Group.VISUALS, "contype": 0, "conaffinity": 0}
            spec.body(shape.link).add_geom(**inert, **form, **pose_of(shape))


def _add_daylight(spec):
    spec.visual.headlight.ambient = (0.45, 0.45, 0.45)
    spec.worldbody.add_light(dir=(0.3, 0.4, -1.0), pos=(0.0, 0.0, 10.0), diffuse=(0.5, 0.5, 0.5))
    spec.add_texture(
        type=mujoco.mjtTexture.mjTEXTURE_SKYBOX,
        builtin=mujoco.mjtBuiltin.mjBUILTIN_FLAT,
        rgb1=(1.0, 1.0, 1.0),
        rgb2=(1.0, 1.0, 1.0),
        width=1,
        height=6,
    )
