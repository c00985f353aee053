"""Finds the robot's cable, and keeps the link's DDS on it."""

import socket
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Network
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import quoteattr

import psutil

from cfmpc_ros.core.errors import suggest
from cfmpc_ros.nodes.runtime.confinement import local_environment
from cfmpc_ros.nodes.runtime.transport import PROFILES
from cfmpc_ros.settings.config import Config

_ROBOTS_NETWORK = IPv4Network("192.168.123.0/24")
_DISCOVERY_GROUP = "239.255.0.1"

# Loopback carries multicast though it does not say so, and newer SDKs are found only that way.
_CYCLONE = """<CycloneDDS><Domain Id="any">
  <General><Interfaces><NetworkInterface name={name} multicast="true"/></Interfaces></General>
  <Discovery>
    <ParticipantIndex>auto</ParticipantIndex>
    <MaxAutoParticipantIndex>100</MaxAutoParticipantIndex>
    <Peers><Peer Address="{address}"/></Peers>
  </Discovery>
</Domain></CycloneDDS>"""
_FAST_DDS = """<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors><transport_descriptor>
    <transport_id>cable</transport_id>
    <type>UDPv4</type>
    <interfaceWhiteList><address>{address}</address></interfaceWhiteList>
    <maxInitialPeersRange>100</maxInitialPeersRange>
    <non_blocking_send>true</non_blocking_send>
  </transport_descriptor></transport_descriptors>
  <participant profile_name="cable" is_default_profile="true"><rtps>
    <useBuiltinTransports>false</useBuiltinTransports>
    <userTransports><transport_id>cable</transport_id></userTransports>
    <builtin><initialPeersList>
      <locator><udpv4><address>{group}</address></udpv4></locator>
      <locator><udpv4><address>{address}</address></udpv4></locator>
    </initialPeersList></builtin>
  </rtps></participant>
  <!-- A reader would drop a message with spare bytes at its end, as Unitree's SDK may send.
       Data sharing is off, as it is in ROS by default. -->
  <data_reader profile_name="any_length" is_default_profile="true">
    <historyMemoryPolicy>DYNAMIC_REUSABLE</historyMemoryPolicy>
    <qos><data_sharing><kind>OFF</kind></data_sharing></qos>
  </data_reader>
  <data_writer profile_name="as_in_ros" is_default_profile="true">
    <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
    <qos><data_sharing><kind>OFF</kind></data_sharing></qos>
  </data_writer>
</profiles>"""


class Cable(NamedTuple):
    interface: str
    address: str  # this computer's

    @property
    def is_loopback(self) -> bool:
        return IPv4Address(self.address).is_loopback

    def device(self) -> int:
        """Returns the interface's index, or 0 while it lacks the address.

        A USB adapter gets a new index each time that it is plugged in.
        """
        entries = psutil.net_if_addrs().get(self.interface, ())
        with suppress(OSError):
            if any(entry.address == self.address for entry in entries):
                return socket.if_nametoindex(self.interface)
        return 0


def find_cable(config: Config) -> Cable:
    """Returns `unitree.interface`, or else the one on the robot's network."""
    wanted, interfaces = config.unitree.interface, psutil.net_if_addrs()
    cables = [
        Cable(name, entry.address)
        for name, entries in interfaces.items()
        for entry in entries
        if entry.family == socket.AF_INET and wanted in (None, name)
    ]
    likely = [cable for cable in cables if IPv4Address(cable.address) in _ROBOTS_NETWORK]
    if len({cable.interface for cable in likely}) == 1 or (wanted and cables):
        return (likely or cables)[0]
    if likely:
        text = f"{' and '.join(c.interface for c in likely)} are on {_ROBOTS_NETWORK}. Name one."
    elif wanted and wanted not in interfaces:
        text = f'this computer has no interface "{wanted}". {suggest(wanted, interfaces)}'
    else:
        text = (
            f"{wanted or 'this computer'} has no address in {_ROBOTS_NETWORK}. Plug the robot's "
            "cable in and give it one, or set this to lo for a simulator. See docs/unitree.md."
        )
    raise config.fault("unitree.interface", text)


def cable_environment(cable: Cable, folder: Path) -> dict[str, str]:
    """Returns the variables that put Cyclone DDS or Fast DDS on the cable, and on nothing else.

    A robot is found by multicast, and a simulator on this computer at the cable's own address.
    Fast DDS's profile is written into `folder`.
    """
    profile = folder / "fastdds.xml"
    profile.write_text(_FAST_DDS.format(address=cable.address, group=_DISCOVERY_GROUP), "utf-8")
    return local_environment({}) | {
        "CYCLONEDDS_URI": _CYCLONE.format(name=quoteattr(cable.interface), address=cable.address),
        PROFILES: str(profile),
        "RMW_FASTRTPS_USE_QOS_FROM_XML": "1",
        "ROS_SECURITY_ENABLE": "false",  # the robot has no keys
    }
