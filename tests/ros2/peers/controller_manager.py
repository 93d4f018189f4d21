"""A robot with the services of a ros2_control controller manager.

Settings, beside a robot's: `loaded`, a list of ControllerState. As in ros2_controllers, a gripper
offers its action only once it is active. In the mode `refuse_switch` no switch succeeds.
"""

from controller_manager_msgs.msg import ControllerState
from controller_manager_msgs.srv import ListControllers, SwitchController
from harness import fill, plain, say
from robot import Controller, Robot, run


class ControllerManager(Robot):
    def __init__(self, config):
        super().__init__(config)
        self.loaded = [fill(ControllerState(), each) for each in config["loaded"]]
        self.serving = set()
        self.serve()
        service = self.node.create_service
        service(
            ListControllers,
            "controller_manager/list_controllers",
            self.list_controllers,
        )
        service(SwitchController, "controller_manager/switch_controller", self.switch)

    def serve(self):
        for state in self.loaded:
            if state.type.endswith("JointTrajectoryController"):
                action, kind = "follow_joint_trajectory", "FollowJointTrajectory"
            elif (
                state.type.endswith("GripperActionController")
                and state.state == "active"
            ):
                action, kind = "gripper_cmd", "GripperCommand"
            else:
                continue
            if state.name not in self.serving:
                self.serving.add(state.name)
                joints = [
                    name.split("/")[-2] for name in state.required_command_interfaces
                ]
                self.controllers.append(
                    Controller(self, f"{state.name}/{action}", kind, joints)
                )

    def unlist(self, name):
        self.loaded = [state for state in self.loaded if state.name != name]

    def list_controllers(self, _request, response):
        response.controller = self.loaded
        return response

    def switch(self, request, response):
        say("switch", **plain(request))
        if self.mode == "refuse_switch":
            response.message = "the hardware is not ready"
            return response
        for state in self.loaded:
            if state.name in request.activate_controllers:
                state.state = "active"
            if state.name in request.deactivate_controllers:
                state.state = "inactive"
        self.serve()
        response.ok = True
        return response


if __name__ == "__main__":
    run(ControllerManager)
