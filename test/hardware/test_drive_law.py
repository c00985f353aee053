"""The law of the ros2_control controller, compiled without ROS, against the simulator's drives."""

import ctypes
import subprocess
from pathlib import Path

import numpy as np
import pytest

from cfmpc_ros.sim import drives

HERE = Path(__file__).parent
SOURCE = HERE.parents[1] / "packages" / "cfmpc_ros2_control" / "src"
NAMES = ("hip", "knee", "wrist")
LIMITS, KP, KD = np.array([[80.0, 60.0, 5.0], [150.0, 60.0, 10.0], [5.0, 2.0, 0.3]])
ANGLES, SPEEDS, ONES = np.array([[0.2, -0.4, 1.0], [1.0, -2.0, 3.0], [1.0, 1.0, 1.0]])
PERIOD = 1 / 1024  # [s] a power of two, so that its sums are exact
CYCLES = 51  # that fit in the 50 ms of docs/driver.md


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    file = tmp_path_factory.mktemp("law") / "law.so"
    flags = ["-std=c++17", "-shared", "-fPIC", "-Wall", "-Wextra", "-Werror", f"-I{SOURCE}"]
    checks = "-D_GLIBCXX_ASSERTIONS"  # of every index
    subprocess.run(["g++", *flags, checks, HERE / "drive_law_binding.cpp", "-o", file], check=True)
    library = ctypes.CDLL(file)
    library.create.restype, library.receive.restype = ctypes.c_void_p, ctypes.c_char_p
    return library


class Driver:
    def __init__(self, library):
        self.library = library
        address = library.create(" ".join(NAMES).encode(), LIMITS.ctypes, ctypes.c_double(PERIOD))
        self.handle = ctypes.c_void_p(address)

    def send(self, position=(), velocity=(), effort=(), names=NAMES, age=0.0, is_gains=False):
        """Returns why the message was refused, if it was."""
        arrays = position, velocity, effort
        values, lengths = np.concatenate(arrays, dtype=float), np.intc([len(a) for a in arrays])
        message = " ".join(names).encode(), values.ctypes, lengths.ctypes, ctypes.c_double(age)
        return self.library.receive(self.handle, is_gains, *message).decode()

    def cycle(self, angles=ANGLES, speeds=SPEEDS, elapsed=PERIOD):
        """Returns the torques of the effort mode, and keeps the setpoints of the impedance mode."""
        readings, outputs = np.column_stack((angles, speeds)), np.zeros((len(NAMES), 6))
        self.library.cycle(self.handle, ctypes.c_double(elapsed), readings.ctypes, outputs.ctypes)
        *self.setpoints, torques = outputs.T
        return torques


@pytest.fixture
def without_gains(library):
    driver = Driver(library)
    yield driver
    library.destroy(driver.handle)


@pytest.fixture
def driver(without_gains):
    assert not without_gains.send(KP, KD, is_gains=True)
    return without_gains


def simulated(position, velocity, effort, kp, kd, angles=ANGLES, speeds=SPEEDS, limits=LIMITS):
    """The torques of the simulator's drives, with no lag and no limit on speed."""
    table, torques = np.zeros((drives.DRIVE_ROWS, len(NAMES))), np.zeros(len(NAMES))
    table[drives.TOP_SPEED], table[drives.TORQUE_PER_SPEED] = np.inf, 1.0
    table[drives.EFFORT], table[drives.TOP_EFFORT] = effort, limits
    table[drives.KP], table[drives.TARGET_POSITION] = kp, position
    table[drives.KD], table[drives.TARGET_SPEED] = kd, velocity
    drives.drive(table, np.tile(np.arange(len(NAMES)), (2, 1)), angles, speeds, torques, 1.0)
    return torques


def assert_cycle(driver, expected, angles=ANGLES, speeds=SPEEDS, elapsed=PERIOD):
    """In both modes. In the impedance mode, the drives have no limit of their own."""
    assert driver.cycle(angles, speeds, elapsed) == pytest.approx(expected, abs=1e-9)
    torques = simulated(*driver.setpoints, angles, speeds, limits=np.inf)
    assert torques == pytest.approx(expected, abs=1e-9)


def test_random_commands_in_any_order_give_the_simulators_torques(driver):
    random, clipped = np.random.default_rng(0), 0
    for _ in range(200):
        order = random.permutation(4)
        names = [(*NAMES, "finger")[at] for at in order]
        terms = random.normal(size=(3, 4)) * [[0.4], [3.0], [10.0]]
        is_sent = random.random((3, 1)) < 0.7
        arrays = [term[order] if sent else () for term, sent in zip(terms, is_sent, strict=True)]
        assert not driver.send(*arrays, names=names)
        joints = random.normal(size=(2, 3)) * [[0.4], [3.0]]
        expected = simulated(*(is_sent * terms[:, :3]), *(is_sent[:2] * [KP, KD]), *joints)
        assert_cycle(driver, expected, *joints)
        clipped += (np.abs(expected) == LIMITS).sum()
    assert 100 < clipped < 500


def test_drives_get_a_command_within_the_limits_unchanged(driver):
    driver.send(ANGLES + 0.1, SPEEDS - 0.1, ONES)
    driver.cycle()
    np.testing.assert_array_equal(driver.setpoints, [ANGLES + 0.1, SPEEDS - 0.1, ONES, KP, KD])


def test_there_is_no_torque_before_the_first_command(driver):
    for _ in range(2 * CYCLES):
        assert_cycle(driver, np.zeros(3))
    np.testing.assert_array_equal(driver.setpoints, [ANGLES, *np.zeros((4, 3))])


def test_command_without_gains_is_refused(without_gains):
    assert "no gains" in without_gains.send(effort=ONES)
    assert_cycle(without_gains, np.zeros(3))


@pytest.mark.parametrize("elapsed", [PERIOD, 0.0, -3600.0])
def test_joints_are_damped_after_50_ms_even_if_the_clock_stops_or_goes_back(driver, elapsed):
    for _ in range(2):
        driver.send(effort=ONES)
        for _ in range(CYCLES):
            assert_cycle(driver, ONES, elapsed=elapsed)
        for speeds in (SPEEDS, -100 * SPEEDS):
            damping = simulated(0.0, 0.0, 0.0, 0.0, KD, speeds=speeds)
            assert_cycle(driver, damping, speeds=speeds, elapsed=elapsed)


def test_command_that_waited_for_a_stalled_loop_is_not_obeyed(driver):
    driver.send(effort=ONES)
    assert_cycle(driver, -KD * SPEEDS, elapsed=0.06)


def test_command_from_before_the_activation_is_not_obeyed(driver):
    driver.send(effort=ONES)
    driver.library.restart(driver.handle)
    assert_cycle(driver, np.zeros(3))
    driver.send(effort=ONES)
    assert_cycle(driver, ONES)


BAD_MESSAGES = [
    ({"position": [1.0, 1.0]}, "wrong length"),
    ({"velocity": np.ones(4)}, "wrong length"),
    ({"position": [1.0, np.nan, 1.0]}, "not finite"),
    ({"velocity": [1.0, 1.0, np.inf]}, "not finite"),
    ({"position": [1e300, 1.0, 1.0]}, "over a million"),
    ({"names": ("hip", "knee", "ankle")}, "wrist exactly once"),
    ({"names": ("hip", "hip", "wrist")}, "hip exactly once"),
    ({"names": ()}, "wrong length"),
]


@pytest.mark.parametrize(
    ("change", "cause"),
    [*BAD_MESSAGES, ({"effort": -np.inf * ONES}, "not finite"), ({"age": 0.051}, "51 ms old")],
)
def test_bad_command_neither_acts_nor_puts_off_the_timeout(driver, change, cause):
    driver.send(effort=ONES, age=0.049)
    for expected in [ONES] * CYCLES + [-KD * SPEEDS]:
        assert cause in driver.send(**{"position": ONES, "velocity": ONES} | change)
        assert driver.cycle() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("change", "cause"),
    [*BAD_MESSAGES, ({"velocity": -KD}, "negative"), ({"velocity": ()}, "lacks a gain")],
)
def test_bad_gains_leave_the_last_good_ones(driver, change, cause):
    assert cause in driver.send(**{"position": ONES, "velocity": ONES} | change, is_gains=True)
    driver.send(ANGLES + 0.1, SPEEDS + 1.0)
    assert_cycle(driver, 0.1 * KP + KD)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e300])
def test_joint_with_a_bad_reading_brakes_while_the_others_go_on(driver, bad):
    driver.send(ANGLES, SPEEDS, ONES)
    driver.cycle()
    torques = driver.cycle([bad, *ANGLES[1:]], [SPEEDS[0], bad, SPEEDS[2]])
    assert torques == pytest.approx([-KD[0] * SPEEDS[0], 0.0, 1.0])
    # A drive has its own reading of the speed, so it can still brake.
    assert simulated(*driver.setpoints) == pytest.approx([*(-KD * SPEEDS)[:2], 1.0])
    assert_cycle(driver, ONES)
