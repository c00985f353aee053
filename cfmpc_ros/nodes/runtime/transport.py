"""Keeps Fast DDS's shared memory out of a node that must keep real time. It imports no rclpy.

Before Fast DDS first writes to another process's shared memory, it waits for a sign of life from
that process, and holds the lock that all its sending needs. The wait lasts a third of the other's
`healthy_check_timeout_ms` if that is merely idle, and all of it if that is paused. Any process that
joins the domain can so freeze a node. Over UDP, a sender never waits for a receiver.

Fast DDS has no switch for this that holds for every profile and discovery range. So a node loads a
copy of the profiles that it was given, with the transports changed and all else kept.
"""

import os
import re
import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree.ElementTree import Element, ParseError, SubElement, fromstring, tostring

from cfmpc_ros.core.errors import InputError

PROFILES = "FASTRTPS_DEFAULT_PROFILES_FILE"
KEEPS_SHARED_MEMORY = "CFMPC_SHARED_MEMORY"  # if this variable is set, the profiles stay as given
NEEDED_BUFFER = 4 << 20  # [bytes] the least `net.core.rmem_max` at which a large cloud fits

_BUFFER = 16 << 20  # [bytes] that each socket asks for
_FOLDERS_PROFILES = Path("DEFAULT_FASTRTPS_PROFILES.xml")  # Fast DDS reads this one too, and last
_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
_LOCAL_PROCESSES = 100  # that can be found without multicast
# The UDP transport in each set of built-in ones. The other sets carry no messages over UDP.
_BUILT_IN_UDP = {"DEFAULT": "UDPv4", "UDPv4": "UDPv4", "DEFAULTv6": "UDPv6", "UDPv6": "UDPv6"}


def receive_buffer_limit() -> int:
    """Returns `net.core.rmem_max` [bytes], or what the nodes ask for if that is less."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER)
        return probe.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) // 2  # Linux doubles it


@contextmanager
def without_shared_memory(*, may_wait_to_send: bool) -> Iterator[bool]:
    """Encloses `rclpy.init` and the making of the first node, which is when profiles are read.

    It yields False, and changes nothing, if the user's transports cannot do without shared memory.
    """
    document = read_profiles(os.environ)
    if not use_udp(document, os.environ, may_wait_to_send=may_wait_to_send):
        yield False
        return
    with TemporaryDirectory(prefix="cfmpc-") as folder:
        copy = Path(folder, "fastdds.xml")
        copy.write_bytes(tostring(document, "utf-8"))
        if _is_for_localhost(os.environ):
            os.environ.update({_RANGE: "SYSTEM_DEFAULT", "ROS_LOCALHOST_ONLY": ""})
        os.environ.update({PROFILES: str(copy), "SKIP_DEFAULT_XML_FILE": "1"})
        try:
            yield True
        finally:
            del os.environ[PROFILES]


def read_profiles(shell: Mapping[str, str]) -> Element:
    """Returns all that Fast DDS would load, as one document without namespaces."""
    files = [Path(name) for name in [shell.get(PROFILES)] if name]
    if not shell.get("SKIP_DEFAULT_XML_FILE", "").startswith("1") and _FOLDERS_PROFILES.exists():
        files.append(_FOLDERS_PROFILES)
    document = Element("dds")
    profiles = SubElement(document, "profiles")  # Fast DDS would ignore a second such element
    for file in dict.fromkeys(file.resolve() for file in files):
        try:
            # Fast DDS allows `--` in a comment, and anything blank before the declaration.
            text = re.sub(r"(?s)<!--.*?-->", "", file.read_text("utf-8-sig", errors="replace"))
            root = fromstring(text.strip())
        except (OSError, ParseError) as error:
            reason = error.strerror if isinstance(error, OSError) else error
            raise InputError(
                f"{file}: cannot read these Fast DDS profiles: {reason}. Mend the file, or name "
                f"another in {PROFILES}."
            ) from None
        for element in root.iter():
            element.tag, element.text = element.tag.rpartition("}")[2], (element.text or "").strip()
        for part in root if root.tag == "dds" else [root]:
            if part.tag == "profiles":
                profiles.extend(part)
            else:
                document.append(part)
    return document


def use_udp(document: Element, shell: Mapping[str, str], *, may_wait_to_send: bool) -> bool:
    """Takes shared memory out of the default participant, and returns whether that can be done.

    Unless the node `may_wait_to_send`, it drops what a slow network cannot take.
    """
    profiles = _child(document, "profiles")
    participants = profiles.findall("participant[@is_default_profile='true']") or [
        SubElement(profiles, "participant", profile_name="cfmpc", is_default_profile="true")
    ]
    rtps = _child(participants[-1], "rtps")
    known = {each.findtext("transport_id"): each for each in document.iter("transport_descriptor")}
    used = [known[each.text] for each in rtps.iterfind("userTransports/*") if each.text in known]
    kept = [each for each in used if each.findtext("type") != "SHM"]

    built_in = _built_in_transports(rtps, shell)
    if _is_for_localhost(shell):
        built_in = "UDPv4"
        _discover_by_unicast(_child(rtps, "builtin"), shell)
    if built_in in _BUILT_IN_UDP:
        kept.append(udp := Element("transport_descriptor"))
        _child(udp, "transport_id", "cfmpc_udp")
        _child(udp, "type", _BUILT_IN_UDP[built_in])
        if _is_for_localhost(shell):
            _child(udp, "maxInitialPeersRange", str(_LOCAL_PROCESSES))
        profiles.insert(0, declared := Element("transport_descriptors"))  # before its use
        declared.append(udp)
    elif built_in != "NONE" or not kept:
        return False

    _remove(rtps, "builtinTransports", "useBuiltinTransports", "userTransports")
    _child(rtps, "useBuiltinTransports", "false")
    for transport in kept:
        name = transport.findtext("transport_id")
        SubElement(_child(rtps, "userTransports"), "transport_id").text = name
        if transport.findtext("type", "").startswith("UDP"):
            _child(transport, "sendBufferSize", str(_BUFFER))
            _child(transport, "receiveBufferSize", str(_BUFFER))
            _child(transport, "non_blocking_send", str(not may_wait_to_send).lower())
    return True


def _built_in_transports(rtps: Element, shell: Mapping[str, str]) -> str:
    """Returns the name of the set that Fast DDS would add to the participant's own."""
    if chosen := rtps.findtext("builtinTransports"):
        return chosen
    if rtps.findtext("useBuiltinTransports", "").lower() in ("false", "0"):
        return "NONE"
    return shell.get("FASTDDS_BUILTIN_TRANSPORTS", "").partition("?")[0] or "DEFAULT"


def _is_for_localhost(shell: Mapping[str, str]) -> bool:
    return shell.get(_RANGE) == "LOCALHOST" or shell.get("ROS_LOCALHOST_ONLY") == "1"


def _discover_by_unicast(discovery: Element, shell: Mapping[str, str]) -> None:
    """Does what ROS does for the range LOCALHOST, with which it would also add shared memory."""
    _remove(discovery, "metatrafficMulticastLocatorList")
    _add_locator(_child(discovery, "metatrafficUnicastLocatorList"), "0.0.0.0")
    peers = "" if shell.get("ROS_LOCALHOST_ONLY") == "1" else shell.get("ROS_STATIC_PEERS", "")
    for peer in filter(None, [*peers.split(";"), "127.0.0.1"]):
        try:
            _add_locator(_child(discovery, "initialPeersList"), socket.gethostbyname(peer))
        except (OSError, UnicodeError):
            raise InputError(
                f'ROS_STATIC_PEERS: "{peer}" has no IPv4 address. Correct it or remove it.'
            ) from None


def _add_locator(locators: Element, address: str) -> None:
    _child(_child(SubElement(locators, "locator"), "udpv4"), "address", address)


def _child(parent: Element, tag: str, default: str | None = None) -> Element:
    """Returns the child with that tag. If there is none, it adds one with the text `default`."""
    if (child := parent.find(tag)) is None:
        child = SubElement(parent, tag)
        child.text = default
    return child


def _remove(parent: Element, *tags: str) -> None:
    parent[:] = [child for child in parent if child.tag not in tags]
