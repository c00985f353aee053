import ctypes

import numpy as np
import pytest
from hardware.unitree.mock_robot import KEY_B, KEY_L2, MockRobot, Structure, crc_of, read_command

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.hardware.unitree.protocol import (
    MotorCommand,
    checksum,
    read_health,
    read_low_state,
    write_low_command,
)
from cfmpc_ros.settings.unitree import KEYS


def test_both_checksums_give_the_values_of_unitrees_library():
    zeros, standing = Structure(), Structure((0xFE, 0xEF), 0xFF)
    for motor in standing.motor_cmd[:12]:
        motor.mode, motor.q, motor.tau, motor.kp, motor.kd = 1, 0.5, 1.0, 60.0, 5.0
    assert ctypes.sizeof(Structure) == 812
    for structure, value in ((zeros, 0x4B5A4880), (standing, 0xE4310A26)):
        assert checksum(bytes(structure)[:808]) == crc_of(structure) == value


@pytest.mark.parametrize("mode", [1, 10])
def test_any_command_is_accepted_and_arrives_as_it_was_meant(mode):
    for law in np.random.default_rng(0).uniform([-3, -20, -40, 0, 0], 60, (20, 12, 5)):
        data = write_low_command([MotorCommand(*row) for row in law], mode)
        assert read_command(data, mode) == pytest.approx(law, rel=1e-6)


def test_mock_notices_a_wrong_head_flag_mode_value_or_checksum():
    data = write_low_command([MotorCommand(kd=1.0)] * 12, 1)
    for place in (4, 6, 26, 28, len(data) - 1):
        with pytest.raises(AssertionError):
            read_command(data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :])


def test_state_is_read_with_w_last_and_with_the_remotes_keys():
    robot, random = MockRobot(), np.random.default_rng(0)
    robot.positions, robot.velocities, robot.efforts = joints = random.normal(size=(3, 12))
    robot.imu = np.array([0.8, 0.0, 0.36, 0.48]), *random.normal(size=(2, 3))
    robot.feet, robot.keys = np.array([15, -3, 80, 210]), [KEY_B, KEY_L2]
    state = read_low_state(robot.state(4_000_000_000) + bytes(3))
    assert np.array(state[1:4]) == pytest.approx(joints, rel=1e-6)
    assert state.orientation == pytest.approx([0.0, 0.36, 0.48, 0.8])
    assert np.array(state[5:7]) == pytest.approx(np.array(robot.imu[1:]), rel=1e-6)
    assert (state.tick, state.feet) == (4_000_000_000, (15, -3, 80, 210))
    assert [key for bit, key in enumerate(KEYS) if state.keys >> bit & 1] == ["L2", "B"]
    assert read_health(robot.state(0)) == (87, 61)
    with pytest.raises(InputError, match="no unitree_go/LowState"):
        read_low_state(robot.state(0)[:-1])
