"""A robot's URDF, as its robot file amends it: its tree, its collision shapes and its meshes."""

import xml.etree.ElementTree as ET
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.robot.description.amendments import amend, check_amendments
from cfmpc_ros.robot.description.document import Document, read_document
from cfmpc_ros.robot.description.elements import child, numbers, origin, positive, to_attribute
from cfmpc_ros.robot.description.former_frames import FormerFrames, former_frames_of
from cfmpc_ros.robot.description.meshes import fit_mesh
from cfmpc_ros.robot.description.packages import cure_for
from cfmpc_ros.robot.description.tree import link_order, tree_text
from cfmpc_ros.robot.shapes import Kind, Shape
from cfmpc_ros.settings.config import Config


class FixedJoint(NamedTuple):
    parent: str
    child: str
    placement: Floats  # (4, 4) of the child in the parent


@dataclass(frozen=True)
class Urdf:
    text: str  # plain, with the robot file's amendments; as the user wrote it if there are none
    tree_text: str  # links and joints only, with one coordinate for each joint
    root_link: str
    parents: dict[str, str]  # each other link's
    shapes: tuple[Shape, ...]  # one without a name is called LINK_0, LINK_1, ...
    visual_only_links: tuple[str, ...]  # the links whose shapes are their visuals
    mesh_files: dict[str, Path]  # by the `filename` in `text`; those that are missing are left out
    above_base: tuple[FixedJoint, ...] = ()  # from the base upwards; `text` has none of them
    former: FormerFrames | None = None  # of a built-in robot whose sensors' links have changed

    @property
    def primitive_text(self) -> str:
        """A URDF for another simulator: the checked tree, with primitives in place of meshes."""
        return _with_primitives(self.tree_text, self.shapes)


def read_urdf(config: Config) -> Urdf:
    """Reads the robot's URDF. An `InputError` names the element or the key that is at fault."""
    path = config.urdf_file
    document = read_document(path, config.packages, config.xacro_arguments)
    former = former_frames_of(document)
    if former:
        former.restore_named(document, config)
    check_amendments(document, config)
    added = config.frames.keys() - document.links.keys()
    try:
        base = config.base or document.free_root()
        above = tuple(_fixed_joints_above(document, base))
        document.reroot(base)
        amend(document, config)
        return replace(describe(document, added), above_base=above, former=former)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _fixed_joints_above(document: Document, link: str) -> Iterator[FixedJoint]:
    """`robot_state_publisher` takes a planar joint for a fixed one, and so does this."""
    while (name := document.parent_joints.get(link)) and document.kind(name) in ("fixed", "planar"):
        parent = document.end(name, "parent")
        yield FixedJoint(parent, link, origin(document.joints[name], f'joint "{name}"'))
        link = parent


def describe(document: Document, added: Collection[str] = ()) -> Urdf:
    """Extracts the tree and the shapes. `added` are the links that are not the URDF's own."""
    links = link_order(document)
    names = {mesh.get("filename", "") for mesh in document.robot.iter("mesh")}
    files = {name: file for name in sorted(names) if (file := document.packages.resolve(name))}
    shapes = {n: list(_read_shapes(document.links[n], "collision", files)) for n in links}
    # A body with no shape would pass through everything, and no run would count a contact.
    solid = {document.body_start(link) for link in links if shapes[link] and link not in added}
    bare = [link for link in links if not shapes[link] and document.body_start(link) not in solid]
    shapes |= {n: list(_read_shapes(document.links[n], "visual", files)) for n in bare}
    return Urdf(
        text=document.text,
        tree_text=tree_text(document, links),
        root_link=document.root,
        parents={link: document.end(document.parent_joints[link], "parent") for link in links[1:]},
        shapes=tuple(shape for link in links for shape in shapes[link]),
        visual_only_links=tuple(link for link in bare if shapes[link]),
        mesh_files=files,
    )


def drawn_shapes(link: ET.Element, urdf: Urdf) -> list[Shape]:
    """Returns a link's visuals as shapes."""
    return list(_read_shapes(link, "visual", urdf.mesh_files))


def mesh_scale(mesh: ET.Element, where: str) -> Floats:
    """Returns the (3,) scale of a <mesh>, which may give one number for all three axes."""
    count = 1 if len(mesh.get("scale", "").split()) == 1 else 3
    return numbers(mesh, "scale", count, where, "1 1 1") * np.ones(3)


def _read_shapes(link: ET.Element, tag: str, files: dict[str, Path]) -> Iterator[Shape]:
    """Yields the shapes of a link's <collision> or <visual> elements, but no faulty visual."""
    name = link.attrib["name"]
    for index, element in enumerate(link.iterfind(tag)):
        try:
            if shape := _read_shape(element, name, index, files):
                yield shape if tag == "collision" else replace(shape, name=f"{name}_{index}")
        except InputError:
            if tag == "collision":
                raise


def _read_shape(
    collision: ET.Element, link: str, index: int, files: dict[str, Path]
) -> Shape | None:
    """Returns None for a shape of no size at all, which makers use as a placeholder."""
    where, name = f'link "{link}"', collision.get("name") or f"{link}_{index}"
    form = next(iter(child(collision, "geometry", where)), ET.Element("geometry"))
    placement = origin(collision, where)
    if form.tag == "mesh":
        fitted = _fit(form, where, files)
        return replace(fitted, name=name, link=link, placement=placement @ fitted.placement)
    if form.attrib and not " ".join(form.attrib.values()).strip("0. "):
        return None
    if form.tag == "box":
        kind, half_size = Kind.BOX, positive(form, "size", 3, where) / 2
    elif form.tag in ("cylinder", "capsule"):
        radius, length = (positive(form, key, 1, where)[0] for key in ("radius", "length"))
        caps = radius * (form.tag == "capsule")
        kind, half_size = Kind.CYLINDER, np.array([radius, radius, length / 2 + caps])
    elif form.tag == "sphere":
        kind, half_size = Kind.SPHERE, positive(form, "radius", 1, where).repeat(3)
    else:
        raise InputError(
            f"{where}: a <collision> of <{form.tag}> is not supported. "
            "Use <box>, <cylinder>, <sphere> or <mesh>."
        )
    return Shape(name, link, kind, half_size, placement)


def _fit(mesh: ET.Element, where: str, files: dict[str, Path]) -> Shape:
    filename, scale = mesh.get("filename", ""), mesh_scale(mesh, where)
    if filename not in files:
        cure = cure_for(filename)
        raise InputError(f'{where}: its collision mesh "{filename}" is not found. {cure}')
    try:
        return fit_mesh(files[filename], scale)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _with_primitives(tree_text: str, shapes: Iterable[Shape]) -> str:
    """Adds a <collision> to the tree for each shape. A mesh gets the primitive round it."""
    tree = ET.fromstring(tree_text)
    links = {link.get("name"): link for link in tree.iterfind("link")}
    for shape in shapes:
        collision = ET.SubElement(links[shape.link], "collision")
        rpy = pin.rpy.matrixToRpy(shape.placement[:3, :3])
        ET.SubElement(
            collision, "origin", xyz=to_attribute(*shape.placement[:3, 3]), rpy=to_attribute(*rpy)
        )
        ET.SubElement(collision, "geometry").append(_form(shape))
    return ET.tostring(tree, encoding="unicode")


def _form(shape: Shape) -> ET.Element:
    radius, size = to_attribute(shape.half_size[0]), 2 * shape.half_size
    if shape.kind == Kind.BOX:
        return ET.Element("box", size=to_attribute(*size))
    if shape.kind == Kind.CYLINDER:
        return ET.Element("cylinder", radius=radius, length=to_attribute(size[2]))
    return ET.Element("sphere", radius=radius)
