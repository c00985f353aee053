"""Notes on where the model will differ from the robot, as the URDF says too little or too much."""

from collections.abc import Collection, Iterator, Mapping

from cfmpc_ros.tools.init.skeleton import Skeleton
from cfmpc_ros.tools.init.tips import Tip
from cfmpc_ros.tools.init.uncovered import arm_segments, uncovered_distance


def shape_notes(skeleton: Skeleton, legs: list[list[int]], arm: list[int]) -> Iterator[str]:
    urdf = skeleton.urdf
    if visual_only := ", ".join(urdf.visual_only_links):
        yield (
            f"These have no <collision>, so their visuals stand in: {visual_only}. "
            "Give one a <collision> if its visual is not its true shape."
        )
    # The hips hardly leave the torso's outline, so their shapes are not missed.
    joints = [-1, *(joint for leg in legs for joint in leg[-2:]), *arm]
    unseen = [skeleton.links_of(joint)[0] for joint in joints if not skeleton.shapes_of(joint)]
    shaped = {shape.link for shape in urdf.shapes}
    for link in (link for joint in arm for link in skeleton.links_of(joint)):
        is_drawn = skeleton.document.links[link].find("visual") is not None
        if is_drawn and link not in shaped and link not in unseen:
            unseen.append(link)
    if unseen:
        yield (
            f"These have no shape, so no run counts a contact of theirs: {', '.join(unseen)}. "
            "Give each a <collision>, unless it lies within its neighbours."
        )


def mimic_notes(followers: dict[str, str]) -> Iterator[str]:
    if followers:
        listed = ", ".join(f"{joint} (of {leader})" for joint, leader in followers.items())
        yield (
            f"These mimic a joint that moves, but are held fixed: {listed}. If one has a drive "
            "of its own, remove its <mimic>."
        )


def uncovered_notes(skeleton: Skeleton, arm: list[int], hand: Tip) -> Iterator[str]:
    """Yields a note on the links that have shapes, but not along their whole length."""
    segments = [
        segment for segment in arm_segments(skeleton, arm, hand) if skeleton.shapes_of(segment[0])
    ]
    spans = {skeleton.link_of(j): uncovered_distance(skeleton, j, end) for j, end in segments}
    if listed := "; ".join(
        f"{link}, up to {span:.2f} m from its own" for link, span in spans.items() if span
    ):
        yield (
            f"The collision shapes leave part of the arm bare: {listed}. The shapes for plans "
            "cover it, but no run counts a contact there. Lengthen the <collision> of each."
        )


def describe_inputs(inputs: Mapping[str, str], given: Collection[str]) -> str:
    """Lists a xacro file's arguments and variables with their values, and any unknown arguments."""
    listed = ", ".join(f"{name}={value}" for name, value in inputs.items())
    unused = ", ".join(name for name in given if name not in inputs)
    parts = [listed and f"{listed} (--arg NAME=VALUE)", unused and f"it has no argument {unused}"]
    return "; ".join(filter(None, parts))
