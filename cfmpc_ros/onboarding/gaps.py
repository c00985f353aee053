"""Notes on where the model will differ from the robot, as the URDF says too little or too much."""

from collections.abc import Iterator

from cfmpc_ros.onboarding.skeleton import Skeleton


def shape_notes(skeleton: Skeleton, legs: list[list[int]], arm: list[int]) -> Iterator[str]:
    urdf = skeleton.urdf
    if urdf.stand_ins:
        yield (
            f"These have no <collision>, so their visuals stand in: {', '.join(urdf.stand_ins)}. "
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
