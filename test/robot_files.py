"""URDFs and meshes that the tests make for themselves."""

import random
import struct
import xml.etree.ElementTree as ET

import numpy as np
from scipy.spatial import ConvexHull

INERTIAL = (
    '<inertial><origin xyz="0 0 {z}"/><mass value="{m}"/>'
    '<inertia ixx="{i}" iyy="{i}" izz="{i}" ixy="0" ixz="0" iyz="0"/></inertial>'
)
WRIST_AXES = {4: "zyyz", 5: "zyyyz", 6: "zyyzyz", 7: "zyzyzyz"}
_UNIT = {"x": "1 0 0", "y": "0 1 0", "z": "0 0 1"}


def link(name, mass=0.0, shape="", at="0 0 0", inertia=None):
    z, inertia = at.split()[2], inertia or mass * 0.004
    inertial = INERTIAL.format(z=z, m=mass, i=inertia) if mass else ""
    collision = f'<collision><origin xyz="{at}"/><geometry>{shape}</geometry></collision>'
    return f'<link name="{name}">{inertial}{collision if shape else ""}</link>'


def joint(parent, child, at, axis="", span=(-2.8, 2.8), kind="revolute", more=""):
    motion = ""
    if axis:
        limit = f'lower="{span[0]}" upper="{span[1]}" effort="30" velocity="15"'
        motion = f'<axis xyz="{_UNIT[axis]}"/><limit {limit}/>'
    return (
        f'<joint name="to_{child}" type="{kind if axis else "fixed"}"><parent link="{parent}"/>'
        f'<child link="{child}"/><origin xyz="{at}"/>{motion}{more}</joint>'
    )


def arm(count, prefix="arm", at="0.12 0 0.09"):
    """It points straight up at zero, and is 0.7 m long."""
    lengths = {
        4: (0.06, 0.3, 0.08, 0.26),
        5: (0.06, 0.3, 0.22, 0.06, 0.06),
        6: (0.06, 0.3, 0.08, 0.14, 0.06, 0.06),
        7: (0.06, 0.1, 0.2, 0.08, 0.14, 0.06, 0.06),
    }[count]
    text, parent = "", "torso"
    for index, (axis, length) in enumerate(zip(WRIST_AXES[count], lengths, strict=True)):
        name, shape = f"{prefix}{index + 1}", f'<cylinder radius="0.02" length="{length - 0.02}"/>'
        text += link(name, 3 * length, shape, f"0 0 {length / 2}") + joint(parent, name, at, axis)
        parent, at = name, f"0 0 {length}"
    return text


def fingers(palm, *, mimic=True):
    """Two that slide apart from the end of a 6 cm palm."""
    text = ""
    for name, y in (("finger_a", 0.015), ("finger_b", -0.015)):
        more = '<mimic joint="to_finger_a" multiplier="-1"/>' * (mimic and y < 0)
        span = (0, 0.03) if y > 0 else (-0.03, 0)
        text += link(name, 0.05, '<box size="0.01 0.01 0.05"/>', "0 0 0.025")
        text += joint(palm, name, f"0 {y} 0.06", "y", span, "prismatic", more)
    return text


def jaw(palm):
    """One that hinges beside a fixed finger."""
    finger = '<box size="0.01 0.03 0.08"/>'
    fixed = link("thumb", 0.05, finger, "0 0 0.04") + joint(palm, "thumb", "-0.01 0 0.06")
    return fixed + link("jaw", 0.05, finger, "0 0 0.04") + joint(palm, "jaw", "0.01 0 0.06", "y")


def quadruped(more="", knee=(-2.7, -0.5), foot='<sphere radius="0.025"/>'):
    """A dog of 18 kg, whose thigh and shank are 0.25 m each."""
    text = link("torso", 10.0, '<box size="0.5 0.18 0.12"/>', inertia=0.15)
    bone = '<cylinder radius="0.012" length="0.2"/>'
    for leg, x, y in (("fl", 1, 1), ("fr", 1, -1), ("hl", -1, 1), ("hr", -1, -1)):
        hip, thigh, shank, toe = (f"{leg}_{part}" for part in ("hip", "thigh", "shank", "foot"))
        text += link(hip, 0.7) + joint("torso", hip, f"{0.22 * x} {0.06 * y} 0", "x", (-0.8, 0.8))
        text += link(thigh, 1.1, bone, "0 0 -0.11") + joint(hip, thigh, f"0 {0.09 * y} 0", "y")
        text += link(shank, 0.2, bone, "0 0 -0.11") + joint(thigh, shank, "0 0 -0.25", "y", knee)
        text += link(toe, 0.0, foot) + joint(shank, toe, "0 0 -0.25")
    return f'<robot name="dog">{text}{more}</robot>'


def scramble(text):
    """The URDF with new names and in another order, and the new name of each old one."""
    robot, chance, names = ET.fromstring(text), random.Random(0), {}
    for element in robot.iter():
        for key in {"name", "link", "joint"} & set(element.attrib):
            new = "".join(chance.choices("abcxyzé: #1", k=9)).strip()
            element.set(key, names.setdefault(element.get(key), new))
    robot[:] = chance.sample(list(robot), len(robot))
    return ET.tostring(robot, encoding="unicode"), names


def write_ellipsoid(path, radii, rings=12):
    """A binary STL of 4·rings² triangles. Returns its vertices."""
    up, round_ = np.meshgrid(
        np.linspace(0, np.pi, rings + 1), np.linspace(0, 2 * np.pi, 2 * rings + 1)
    )
    grid = np.dstack((np.sin(up) * np.cos(round_), np.sin(up) * np.sin(round_), np.cos(up))) * radii
    a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
    triangles = np.concatenate((np.stack((a, c, b), 2), np.stack((a, d, c), 2))).reshape(-1, 3, 3)
    records = np.zeros(
        len(triangles), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("", "<u2")]
    )
    records["corners"] = triangles
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(bytes(80) + struct.pack("<I", len(records)) + records.tobytes())
    return grid.reshape(-1, 3)


def write_collada(path, sides, meter):
    """A box, in units of `meter`."""
    corners = np.array(np.meshgrid(*[(0, side) for side in sides])).reshape(3, -1).T
    points, faces = (
        " ".join(map(str, a.ravel())) for a in (corners, ConvexHull(corners).simplices)
    )
    unit = f'<unit name="u" meter="{meter}"/>' if meter else ""
    axes = "".join(f'<param name="{name}" type="float"/>' for name in "XYZ")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        f'<?xml version="1.0"?><COLLADA version="1.4.1"><asset>{unit}<up_axis>Z_UP</up_axis>'
        '</asset><library_geometries><geometry id="g"><mesh><source id="p">'
        f'<float_array id="a" count="24">{points}</float_array><technique_common>'
        f'<accessor source="#a" count="8" stride="3">{axes}</accessor></technique_common></source>'
        '<vertices id="v"><input semantic="POSITION" source="#p"/></vertices><triangles count="12">'
        f'<input semantic="VERTEX" source="#v" offset="0"/><p>{faces}</p></triangles></mesh>'
        '</geometry></library_geometries><library_visual_scenes><visual_scene id="s"><node id="n">'
        '<instance_geometry url="#g"/></node></visual_scene></library_visual_scenes>'
        '<scene><instance_visual_scene url="#s"/></scene></COLLADA>'
    )
