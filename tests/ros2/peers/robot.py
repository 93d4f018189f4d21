"""A robot on rclpy: action servers, joint states, and a clock and speed factor if asked.

Settings: `controllers` ({action, type, joints}), `positions`, `mode`, `namespace`, `clock_rate`,
`speed`. A mode says how goals are treated; see `Controller`.
"""

import contextlib
import gc
import time

import rclpy
from control_msgs import action as actions
from control_msgs.msg import JointTrajectoryControllerState, SpeedScalingFactor
from harness import fill, obey, plain, say, seconds, settings
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rclpy.task import Future
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState, MultiDOFJointState
from std_msgs.msg import Float64

PERIOD = 0.02
# A longer goal is reported by its size and its last point.
MAX_ECHOED_POINTS = 50


class Controller:
    """One action server.

    Modes: `follow`; `instant` succeeds at once, in silence; `reject`; `abort`; `hang` runs until
    it is cancelled; `ignore_cancel` and `refuse_cancel` never end; `slow_accept` hangs, and is
    deaf for 4 s first.
    """

    def __init__(self, robot, action, type, joints):
        self.robot, self.name, self.joints = robot, action, joints
        self.kind = getattr(actions, type)
        self.motions = []
        self.server = ActionServer(
            robot.node,
            self.kind,
            action,
            self.execute,
            goal_callback=self.judge,
            cancel_callback=self.cancel,
            callback_group=ReentrantCallbackGroup(),
        )
        for joint in joints:
            robot.positions.setdefault(joint, 0.0)

    def judge(self, goal):
        points = goal.trajectory.points if hasattr(goal, "trajectory") else []
        if len(points) > MAX_ECHOED_POINTS and self.robot.mode != "instant":
            say("goal", action=self.name, points=len(points), last=plain(points[-1]))
        elif self.robot.mode != "instant":
            say("goal", action=self.name, points=len(points), goal=plain(goal))
        if self.robot.mode == "slow_accept":
            time.sleep(4)
        return (
            GoalResponse.REJECT if self.robot.mode == "reject" else GoalResponse.ACCEPT
        )

    def cancel(self, _handle):
        refuses = self.robot.mode == "refuse_cancel"
        return CancelResponse.REJECT if refuses else CancelResponse.ACCEPT

    def waypoints(self, goal):
        if self.kind is actions.FollowJointTrajectory:
            names, points = goal.trajectory.joint_names, goal.trajectory.points
            return names, [(seconds(it.time_from_start), it.positions) for it in points]
        is_parallel = self.kind is actions.ParallelGripperCommand
        position = goal.command.position if is_parallel else [goal.command.position]
        return self.joints[:1], [(0.1, position)]

    async def execute(self, handle):
        result = self.kind.Result()
        if self.robot.mode == "abort":
            is_trajectory = self.kind is actions.FollowJointTrajectory
            why = {"error_code": -4, "error_string": "j1 lags"}
            handle.abort()
            return fill(result, why if is_trajectory else {"stalled": True})
        if self.robot.mode != "instant":
            motion = Motion(self.robot, handle, *self.waypoints(handle.request))
            self.motions.append(motion)
            await motion.done
            self.motions.remove(motion)
        if handle.is_cancel_requested:
            say("cancelled", action=self.name)
            handle.canceled()
        else:
            handle.succeed()
        return result


class Motion:
    def __init__(self, robot, handle, joints, waypoints):
        self.robot, self.handle, self.joints, self.waypoints = (
            robot,
            handle,
            joints,
            waypoints,
        )
        self.time = 0.0
        self.done = Future(executor=robot.node.executor)

    def step(self, elapsed):
        if self.done.done():
            return
        if self.robot.mode == "follow":
            self.time += elapsed
            while self.waypoints and self.waypoints[0][0] <= self.time:
                self.robot.positions.update(
                    zip(self.joints, self.waypoints.pop(0)[1], strict=True)
                )
        is_stopped = (
            self.handle.is_cancel_requested and self.robot.mode != "ignore_cancel"
        )
        if is_stopped or not self.waypoints:
            self.done.set_result(None)


class Robot:
    def __init__(self, config):
        self.node = rclpy.create_node("robot", namespace=config.get("namespace", ""))
        self.mode = config.get("mode", "follow")
        self.positions = config.get("positions", {})
        self.clock_rate, self.clock = config.get("clock_rate"), 1000.0
        self.speed = config.get("speed", 1.0)
        self.controllers = [
            Controller(self, **each) for each in config.get("controllers", [])
        ]
        publish = self.node.create_publisher
        self.states = [
            publish(JointState, "joint_states", q) for q in (1, qos_profile_sensor_data)
        ]
        self.base = publish(MultiDOFJointState, "multi_dof_joint_states", 1)
        self.clock_publisher = publish(Clock, "/clock", 1)
        self.percent = publish(Float64, "speed_percent", 1)
        self.controller_state = publish(
            JointTrajectoryControllerState, "controller_state", 1
        )
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.factor = publish(SpeedScalingFactor, "speed_factor", latched)
        self.set_speed(self.speed)
        self.last_step = time.monotonic()
        self.node.create_timer(PERIOD, self.step)

    def set_mode(self, mode):
        self.mode = mode
        say("mode")

    def set_speed(self, speed):
        self.speed = speed
        self.factor.publish(SpeedScalingFactor(factor=speed))

    def step(self):
        now = time.monotonic()
        elapsed, self.last_step = now - self.last_step, now
        if self.clock_rate is not None:
            elapsed *= self.clock_rate
            self.clock += elapsed
            stamp = rclpy.time.Time(seconds=self.clock).to_msg()
            self.clock_publisher.publish(Clock(clock=stamp))
        for controller in self.controllers:
            for motion in controller.motions:
                motion.step(elapsed * self.speed)
        if self.mode != "instant":
            self.publish()

    def publish(self):
        # Each publisher has half of the joints.
        for half, publisher in enumerate(self.states):
            names = list(self.positions)[half::2]
            positions = [float(self.positions[name]) for name in names]
            publisher.publish(JointState(name=names, position=positions))
        base = {"joint_names": ["base"], "transforms": [{"translation": {"x": 1.5}}]}
        self.base.publish(fill(MultiDOFJointState(), base))
        self.percent.publish(Float64(data=100 * self.speed))
        state = JointTrajectoryControllerState(
            joint_names=["j1"], speed_scaling_factor=self.speed
        )
        self.controller_state.publish(state)


def run(make):
    rclpy.init()
    robot = make(settings())
    if robot.mode == "instant":
        # rclpy keeps every goal, and collecting among them stops the server for up to 0.3 s.
        gc.disable()
    obey(robot.node, robot)
    say("ready")
    with contextlib.suppress(KeyboardInterrupt):
        rclpy.spin(robot.node)


if __name__ == "__main__":
    run(Robot)
