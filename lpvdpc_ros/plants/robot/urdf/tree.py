"""How a URDF's links hang together, and which joints follow which."""

import difflib
from collections.abc import Collection
from typing import NamedTuple
from xml.etree.ElementTree import Element

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.plants.robot.notes import Notes, listed
from lpvdpc_ros.plants.robot.sizes import MAX_CHAIN, MAX_LINKS, check_count
from lpvdpc_ros.plants.robot.urdf.elements import LARGEST, Part
from lpvdpc_ros.plants.robot.urdf.joints import UrdfJoint, read_joint


class Tree(NamedTuple):
    links: list[tuple[Part, UrdfJoint | None]]  # each with the joint above it, and after its parent
    joints: dict[str, UrdfJoint]


def read_tree(robot: Element, notes: Notes) -> Tree:
    links = _parts(robot, "link", notes)
    joints = {name: read_joint(part) for name, part in _parts(robot, "joint", notes).items()}
    above: dict[str, UrdfJoint] = {}
    for joint in joints.values():
        _check_named(joint, "joins the link", joint.parent, links)
        _check_named(joint, "joins the link", joint.child, links)
        if (other := above.setdefault(joint.child, joint)) is not joint:
            raise joint.part.refusal(
                f"closes a loop: {other.part.name:.80} has the child {joint.child:.80} too. "
                "Only open chains can be simulated."
            )
        if joint.mimic:
            _check_named(joint, "mimics the joint", joint.mimic.leader, joints)
    roots = [name for name in links if name not in above]
    for name in roots if len(roots) > 1 else ():
        links[name].note("There are several root links, and each is fixed to the world.")
    _settle_followers(joints)
    order = _from_the_roots(roots, above)
    if stranded := [name for name in links if name not in order]:
        raise DpcError(f"Its joints close a loop, on which these links hang: {listed(stranded)}.")
    return Tree([(links[name], above.get(name)) for name in order], joints)


def _parts(robot: Element, tag: str, notes: Notes) -> dict[str, Part]:
    elements = robot.findall(tag)
    check_count(len(elements), MAX_LINKS, f"{tag}s")
    parts: dict[str, Part] = {}
    for part in (Part(element, notes) for element in elements):
        if not part.name:
            raise DpcError(f"Its <{tag}> number {len(parts) + 1} has no name.")
        if parts.setdefault(part.name, part) is not part:
            raise part.refusal("stands twice. Give each its own name.")
    return parts


def _check_named(joint: UrdfJoint, verb: str, name: str, names: Collection[str]) -> None:
    if name not in names:
        others = (each[:80] for each in names if each != joint.part.name)
        near = difflib.get_close_matches(name[:80], list(others), n=1)
        hint = f" Did you mean {near[0]}?" if near else ""
        raise joint.part.refusal(f"{verb} {name!r:.80}, which the file does not have.{hint}")


def _from_the_roots(roots: list[str], above: dict[str, UrdfJoint]) -> dict[str, None]:
    """Order the links depth first, and the branches as the file has their joints."""
    below: dict[str, list[str]] = {}
    for child, joint in above.items():
        below.setdefault(joint.parent, []).append(child)
    order: dict[str, None] = {}
    waiting = [(name, 1) for name in reversed(roots)]
    while waiting:
        name, depth = waiting.pop()
        check_count(depth, MAX_CHAIN, "links in a chain")
        order[name] = None
        waiting += [(child, depth + 1) for child in reversed(below.get(name, []))]
    return order


def _settle_followers(joints: dict[str, UrdfJoint]) -> None:
    """Give each follower its position at rest. One that follows a fixed joint stays there."""
    for follower in (joint for joint in joints.values() if joint.mimic):
        first, gain = follower, 1.0
        for _ in joints:
            if not (mimic := first.mimic):
                break
            follower.rest += gain * mimic.offset
            first, gain = joints[mimic.leader], gain * mimic.factor
        else:
            raise follower.part.refusal("follows a circle of <mimic> joints, which nothing leads.")
        if not abs(gain) + abs(follower.rest) <= LARGEST:
            raise follower.part.refusal("has a <mimic> whose numbers are too large.")
        if not first.moves:
            follower.part.note(f"It follows {first.part.name:.80}, which is fixed, and so is it.")
            follower.moves = False
