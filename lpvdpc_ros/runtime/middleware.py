"""Keep a node off Fast DDS's shared memory, where a node that joins or leaves can stall it.

With ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST, ROS adds the shared-memory transport whatever a
profile says. So that range is written out as a profile of its own, with the same peers.
"""

import os
import socket
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from xml.etree import ElementTree

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.runtime.config import config_folder

#: Fast DDS 3 reads the first, and Jazzy's version 2 the second.
PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
_PROFILES_IN_FOLDER = ("DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml")
_TRANSPORTS = "FASTDDS_BUILTIN_TRANSPORTS"
_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
_XML = "http://www.eprosima.com"
#: Seconds until a new node is sure to see the older ones. It may hear of each only at that one's
#: next announcement, and Fast DDS makes one every 3.
DISCOVERY_TIME = 4.0
_QUICK_DISCOVERY_TIME = 0.3


def discovery_time(environment: Mapping[str, str]) -> float:
    """Return `DISCOVERY_TIME`, or less in a simulation's own graph, where all announce often."""
    quick = _profiles(environment) == {str(_quick_profile())}
    return _QUICK_DISCOVERY_TIME if quick else DISCOVERY_TIME


@contextmanager
def without_shared_memory(rmw: str) -> Iterator[None]:
    """Change the environment while a node is made. `rmw` names the middleware."""
    with ExitStack() as files:
        changes = udp_only(os.environ, files) if "fastrtps" in rmw else {}
        before = dict(os.environ)
        os.environ.update(changes)
        try:
            yield
        finally:
            for name in changes:
                del os.environ[name]
            os.environ.update(before)


def udp_only(environment: Mapping[str, str], files: ExitStack) -> dict[str, str]:
    """Return the variables to set: none, if the user has chosen a profile or other transports.

    A profile that has to be written for them lasts as long as `files`.
    """
    quick = _quick_profile()  # the package's own, and so no user's choice
    profiles = _profiles(environment)
    chosen = profiles - {str(quick)} or any(Path(name).exists() for name in _PROFILES_IN_FOLDER)
    if chosen or environment.get(_TRANSPORTS, "") not in ("", "UDPv4"):
        return {}
    if environment.get(_RANGE) != "LOCALHOST":
        return {_TRANSPORTS: "UDPv4"}
    path = config_folder() / "udp_localhost.xml"
    profile = ElementTree.parse(path)  # Without the file, the range would silently be the subnet.
    peers = [peer for peer in environment.get("ROS_STATIC_PEERS", "").split(";") if peer.strip()]
    for peer in peers:
        element = _find(profile, "initialPeersList")
        for tag in ("locator", "udpv4", "address"):
            element = ElementTree.SubElement(element, f"{{{_XML}}}{tag}")
        element.text = _address(peer)
    if profiles:
        extras = ElementTree.parse(quick)
        _find(profile, "builtin").append(_find(extras, "discovery_config"))
        _find(profile, "rtps").append(_find(extras, "propertiesPolicy"))
    if peers or profiles:
        path = Path(files.enter_context(tempfile.TemporaryDirectory(prefix="lpvdpc_")), path.name)
        ElementTree.register_namespace("", _XML)
        profile.write(path)
    paths = dict.fromkeys(_profile_variables(), str(path))
    return {**paths, _RANGE: "SYSTEM_DEFAULT", "ROS_STATIC_PEERS": ""}


def _profiles(environment: Mapping[str, str]) -> set[str]:
    return {environment.get(name, "") for name in PROFILE_VARIABLES} - {""}


def _quick_profile() -> Path:
    return config_folder() / "quick_discovery.xml"


def _profile_variables() -> tuple[str, ...]:
    """Return both variables, unless version 3 is loaded, with which the older draws a warning."""
    with suppress(OSError):
        if "/libfastdds.so" in Path("/proc/self/maps").read_text(errors="replace"):
            return PROFILE_VARIABLES[:1]
    return PROFILE_VARIABLES


def _find(tree: "ElementTree.ElementTree[ElementTree.Element]", tag: str) -> ElementTree.Element:
    return next(tree.iter(f"{{{_XML}}}{tag}"))


def _address(peer: str) -> str:
    try:
        return socket.gethostbyname(peer.strip())
    except (OSError, UnicodeError):
        raise DpcError(f"ROS_STATIC_PEERS has {peer!r:.100}, which has no IPv4 address.") from None
