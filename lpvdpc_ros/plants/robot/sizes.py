"""The limits of a model's size. Past them, MuJoCo takes minutes or gigabytes."""

from lpvdpc_ros.dpc.errors import DpcError

MAX_BYTES = 20_000_000
MAX_ELEMENTS = 100_000
MAX_NESTING = 250  # of XML elements
MAX_CHAIN = 200  # links, from the base to a tip
MAX_LINKS = 1000
MAX_JOINTS = 200  # that move
MAX_DROPPED = 1000  # parts of an MJCF. Deleting one takes a pass through all that are left.
SHORTEST_STEP = 1e-5  # seconds, of the integrator


def check_count(count: float, limit: int, what: str) -> None:
    if count > limit:
        raise DpcError(f"It has over {limit:,} {what}, which is the limit.")
