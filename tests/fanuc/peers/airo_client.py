"""Moves a controller on loopback with airo-fanuc's driver, and prints where that sees the arm."""

import json
import sys

from airo_fanuc import (
    DriverConfig,
    DriverPolicy,
    FanucDriver,
    MotionResult,
    RobotProfile,
    controller_facts,
)
from airo_fanuc.controller_facts import SettlePolicy

# Its watchdogs suit a real-time host. A busy test machine must not trip them.
controller_facts.RX_SILENCE_BLIND_HOLD_MS = 10_000.0
controller_facts.RX_SILENT_PARK_MS = 20_000.0
controller_facts.SUPERVISOR_LOST_S = 30.0

port, rmi_port, goal = map(json.loads, sys.argv[1:])
profile = RobotProfile.from_degrees(
    name="emulator",
    model="emulator",
    velocity_limits_deg_s=[60.0] * 6,
    acceleration_limits_deg_s2=[130.0] * 6,
    jerk_limits_deg_s3=[600.0] * 6,
    position_limits_lower_deg=[-170.0] * 6,
    position_limits_upper_deg=[170.0] * 6,
)
config = DriverConfig(
    profile=profile, sm_port=port, rmi_port=rmi_port, rmi_request_timeout=10.0
)
policy = DriverPolicy(config=config, enable_gripper=False, enable_ownership=False)
driver = FanucDriver("127.0.0.1", policy)
try:
    result = driver.move_j(goal, settle=SettlePolicy(timeout_s=20.0)).wait(60.0)
    assert result is MotionResult.DONE, result
    print(json.dumps(list(driver.get_state()["q_meas"][:6])))
finally:
    driver.close()
