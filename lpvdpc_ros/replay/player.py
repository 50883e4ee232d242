"""The command line that plays a bag where it cannot reach a robot."""

from __future__ import annotations

from lpvdpc_ros.recordings.bags.reader import Bag

_HEAD_START = "3"  # seconds for the controller to come up


def play_command(path: str, namespace: str, rate: str) -> list[str]:
    """Play each topic as NAMESPACE/recorded/TOPIC, with the bag's time on NAMESPACE/clock."""
    with Bag(path) as bag:
        # A recorded clock would clash with the player's, and a service's events are no topic.
        topics = [t for t in bag.types if t != "/clock" and "/_" not in t and bag.counts[t]]
    remaps = [f"{topic}:={namespace}/recorded/{topic.lstrip('/')}" for topic in topics]
    options = ["--clock", "100", "--rate", rate, "--delay", _HEAD_START]
    return [
        *("ros2", "bag", "play", path, *options, "--disable-keyboard-controls"),
        *("--topics", *topics),
        *("--remap", f"/clock:={namespace}/clock", *remaps),
    ]
