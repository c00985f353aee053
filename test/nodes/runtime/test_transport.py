"""A node that keeps real time uses no shared memory, whatever its shell tells Fast DDS."""

from pathlib import Path

import pytest

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.paths import share_dir
from cfmpc_ros.nodes.runtime.transport import PROFILES, read_profiles, use_udp

# As people write them: with a blank first line, and dashes in a comment.
USERS = """
<?xml version="1.0"?>
<!-- ros2 run --prefix -->
<dds xmlns="http://www.eprosima.com"><profiles>
  <transport_descriptors>
    <transport_descriptor><transport_id>fast</transport_id><type>SHM</type></transport_descriptor>
    <transport_descriptor>
      <transport_id>own</transport_id><type>UDPv4</type>
      <interfaceWhiteList><address>127.0.0.1</address></interfaceWhiteList>
      <receiveBufferSize>100000</receiveBufferSize>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="mine" is_default_profile="true"><rtps>{}</rtps></participant>
</profiles></dds>"""
OWN = "<userTransports><transport_id>fast</transport_id><transport_id>own</transport_id>"
OWN += "</userTransports>"
ALONE = "<useBuiltinTransports>false</useBuiltinTransports>"


def shell_with(folder, rtps):
    (file := folder / "own.xml").write_text(USERS.format(rtps), "utf-8-sig")
    return {PROFILES: str(file)}


def transports(shell):
    """The descriptors that the default participant ends up with, or None if it is left alone."""
    document = read_profiles(shell)
    if not use_udp(document, shell, may_wait_to_send=False):
        return None
    rtps = document.findall(".//participant/rtps")[-1]
    assert rtps.findtext("useBuiltinTransports") == "false"
    assert rtps.find("builtinTransports") is None
    known = {each.findtext("transport_id"): each for each in document.iter("transport_descriptor")}
    return [known[name.text] for name in rtps.find("userTransports")]


@pytest.mark.parametrize(
    ("rtps", "variables", "kinds"),
    [
        (None, {}, ["UDPv4"]),
        (None, {"FASTDDS_BUILTIN_TRANSPORTS": "DEFAULTv6?non_blocking=true"}, ["UDPv6"]),
        (None, {"FASTDDS_BUILTIN_TRANSPORTS": "LARGE_DATA"}, None),
        ("", {}, ["UDPv4"]),
        ("<builtinTransports>DEFAULT</builtinTransports>", {}, ["UDPv4"]),
        (OWN, {}, ["UDPv4", "UDPv4"]),
        (OWN + ALONE, {"FASTDDS_BUILTIN_TRANSPORTS": "SHM"}, ["UDPv4"]),
        ("<userTransports><transport_id>fast</transport_id></userTransports>" + ALONE, {}, None),
    ],
)
def test_shared_memory_goes_unless_the_users_peers_need_it(tmp_path, rtps, variables, kinds):
    used = transports(variables if rtps is None else variables | shell_with(tmp_path, rtps))
    assert (used and [each.findtext("type") for each in used]) == kinds
    assert all(each.findtext("non_blocking_send") == "true" for each in used or ())


def test_users_own_choices_stand_even_in_the_file_that_is_found_in_the_folder(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    Path(shell_with(tmp_path, OWN + ALONE)[PROFILES]).rename("DEFAULT_FASTRTPS_PROFILES.xml")
    (own,) = transports(shell_with(tmp_path, ""))
    assert own.findtext("interfaceWhiteList/address") == "127.0.0.1"
    assert own.findtext("receiveBufferSize") == "100000"


def test_range_localhost_keeps_its_static_peers():
    shell = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": "192.0.2.7"}
    use_udp(document := read_profiles(shell), shell, may_wait_to_send=False)
    peers = [address.text for address in document.iterfind(".//initialPeersList//address")]
    assert peers == ["192.0.2.7", "127.0.0.1"]
    assert document.find(".//metatrafficUnicastLocatorList/locator") is not None  # no multicast


@pytest.mark.parametrize("text", [None, "", "<profiles>"])
def test_unreadable_profile_is_named(tmp_path, text):
    if text is not None:
        (tmp_path / "own.xml").write_text(text)
    with pytest.raises(InputError, match=rf"own\.xml: cannot read .* {PROFILES}"):
        read_profiles({PROFILES: str(tmp_path / "own.xml")})


@pytest.mark.parametrize("name", ["loopback", "two_hosts"])
def test_profiles_that_the_manual_gives_to_drivers_have_no_shared_memory(name):
    document = read_profiles({PROFILES: str(share_dir() / "config" / f"fastdds_{name}.xml")})
    assert [kind.text for kind in document.iter("type")] == ["UDPv4"]
    assert document.findtext(".//useBuiltinTransports") == "false"


@pytest.mark.slow
def test_only_a_node_in_lockstep_maps_shared_memory(processes, probe, tmp_path):
    """Each shell keeps the node on this computer, as the default range would not."""
    processes.environment["RMW_IMPLEMENTATION"] = "rmw_fastrtps_cpp"
    peer = "<initialPeersList><locator><udpv4><address>127.0.0.1</address></udpv4></locator>"
    usual = processes.environment
    shells = [
        shell_with(tmp_path, f"{OWN}{ALONE}<builtin>{peer}</initialPeersList></builtin>"),
        {PROFILES: "", "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"},
        {},
        {},
    ]
    children = []
    for shell, lockstep in zip(shells, [False, False, False, True], strict=True):
        processes.environment, processes.namespace = usual | shell, f"{processes.namespace}/next"
        children.append(processes.start("collision_model", {"lockstep": lockstep}))
    probe.until(lambda: probe.node.get_node_names().count("collision_model") == len(children))
    maps = [Path(f"/proc/{child.process.pid}/maps").read_text() for child in children]
    assert ["/dev/shm/fastrtps" in text for text in maps] == [False, False, False, True]
    assert not [line for child in children for line in child.new_lines() if "Error" in line]
