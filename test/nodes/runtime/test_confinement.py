"""Who can reach the nodes: only this computer, or those whom the SROS2 policy names."""

import subprocess
import sys
from fnmatch import fnmatchcase
from xml.etree import ElementTree

import pytest

from cfmpc_ros.core.modes import Request
from cfmpc_ros.core.paths import share_dir
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.confinement import IS_CONFINED, local_environment
from cfmpc_ros.nodes.runtime.deployment import CONTROL_NODES

# Two network namespaces, joined only to each other. The socket listens as Cyclone DDS's do.
TWO_COMPUTERS = """
import ctypes, os, socket, subprocess
from cfmpc_ros.nodes.runtime.confinement import hear_only_this_computer

def ip(*commands, **options):
    text = "\\n".join(commands).encode()
    subprocess.run(["ip", "-batch", "-"], input=text, check=True, **options)

def udp():
    return socket.socket(socket.AF_INET, socket.SOCK_DGRAM)

libc, other = ctypes.CDLL(None), os.open("/proc/self/ns/net", os.O_RDONLY)
stranger = udp()
assert libc.unshare(0x40000000) == 0
own, filtered = os.open("/proc/self/ns/net", os.O_RDONLY), udp()
hear_only_this_computer()
plain, neighbour = udp(), udp()
ip(f"link add wire type veth peer wire netns /proc/self/fd/{other}", "link set lo up",
   "address add 192.0.2.1/24 dev wire", "link set wire up", pass_fds=[other])
assert libc.setns(other, 0) == 0
ip("address add 192.0.2.2/24 dev wire", "link set wire up")
for port, listener in enumerate((filtered, plain), 7410):
    listener.bind(("", port))
    stranger.sendto(b"stranger", ("192.0.2.1", port))
print(plain.recv(9).decode())  # and so the one before it has come
for address in ("192.0.2.1", "127.0.0.1"):
    neighbour.sendto(b"neighbour", (address, 7410))
    print(filtered.recv(9).decode())
assert libc.setns(own, 0) == 0
for interface in ("lo", "wire"):  # the first packet must not come
    hear_only_this_computer(and_interface=interface)
    stranger.sendto(interface.encode(), ("192.0.2.1", 7410))
    neighbour.sendto(b"neighbour", ("127.0.0.1", 7411))
    plain.recv(9)
print(filtered.recv(9).decode())
"""


def test_filtered_socket_hears_this_computer_at_any_address_and_only_a_chosen_interface_too():
    apart = ["unshare", "--map-root-user", "--net"]
    trial = " ".join([*apart, "ip link add wire type veth"])
    if subprocess.run(trial, shell=True, capture_output=True).returncode:
        pytest.skip("this user may make no network namespace, or there is no iproute2")
    heard = subprocess.check_output([*apart, sys.executable, "-c", TWO_COMPUTERS], timeout=600)
    assert heard.split() == [b"stranger", b"neighbour", b"neighbour", b"wire"]


def test_launch_as_it_comes_overrides_a_shell_that_is_open_to_the_network():
    shell = {
        "RMW_IMPLEMENTATION": "rmw_cyclonedds_cpp",
        "CYCLONEDDS_URI": "own.xml",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "ROS_STATIC_PEERS": "192.0.2.2",
    }
    variables = shell | local_environment(shell)
    assert variables[IS_CONFINED] and not variables["ROS_STATIC_PEERS"]
    assert variables["RMW_IMPLEMENTATION"] == "rmw_cyclonedds_cpp"  # or the driver is not heard
    own, last = variables["CYCLONEDDS_URI"].split(",file://")
    profile = ElementTree.parse(last)
    assert own == "own.xml" and profile.findtext(".//{*}AllowMulticast") == "false"
    assert [peer.get("Address") for peer in profile.iterfind(".//{*}Peer")] == ["127.0.0.1"]


def who_may(action, name):
    """The enclaves of the policy that may, for a robot in the namespace `/dog`."""

    def full(name):
        return name if name.startswith("/") else f"/dog/{name}"

    enclaves = ElementTree.parse(share_dir() / "config/sros2_policy.xml").iter("enclave")
    return {
        enclave.get("path")
        for enclave in enclaves
        for rule in enclave.iterfind(f".//*[@{action}='ALLOW']/*")
        if fnmatchcase(full(name), full(rule.text))
    }


def test_policy_has_a_publisher_for_every_topic_and_lets_only_an_operator_command(config):
    """A new topic needs a line in config/sros2_policy.xml."""
    commands = {t.name for t in (*topics.COMMANDS, topics.CLICKED_POINT, topics.GOAL_POSE)}
    every = {topic.name for topic in vars(topics).values() if isinstance(topic, topics.Topic)}
    every -= {topics.DEPTH.name, topics.CAMERA_INFO.name}  # each camera's have names of their own
    every |= {topic.name for topic in topics.inputs(config)}
    for name in every | commands | {topics.timing(node).name for node in CONTROL_NODES}:
        publishers = who_may("publish", name)
        assert "/cfmpc" in who_may("subscribe", name)
        if name in commands:
            assert publishers == {"/operator"}, name
        else:
            assert publishers and publishers <= {"/cfmpc", "/driver"}, name
    for topic in (topics.JOINT_COMMANDS, topics.JOINT_GAINS, topics.POLICY, topics.FIELD):
        assert who_may("publish", topic.name) == {"/cfmpc"}
    for name in (*map(topics.service, Request), "mpc/set_parameters"):
        drivers = {"/cfmpc"} if name == topics.service(Request.EMERGENCY_STOP) else set()
        assert who_may("request", name) == {"/operator"} | drivers
        assert "/cfmpc" in who_may("reply", name)
