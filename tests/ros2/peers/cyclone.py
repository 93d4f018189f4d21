"""A FollowJointTrajectory server or client on Cyclone DDS, in the mapping of rmw_cyclonedds.

Settings: `role` and `action`. The server ends a goal at once, unless its `frame_id` is `hang`. The
client sends one goal of `points` points for `joints`.
"""

import itertools
import os
import time

from cyclonedds.core import Policy, Qos
from cyclonedds.domain import DomainParticipant
from cyclonedds.idl import make_idl_struct
from cyclonedds.idl.types import (
    array,
    float64,
    int8,
    int32,
    int64,
    sequence,
    uint8,
    uint32,
    uint64,
)
from cyclonedds.pub import DataWriter
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic
from harness import listen, say, settings

SUCCEEDED, CANCELED = 4, 5
ACTION = "control_msgs::action::dds_::FollowJointTrajectory"
QOS = Qos(
    Policy.Reliability.Reliable(10**9),
    Policy.History.KeepLast(10),
    Policy.DataRepresentation(use_cdrv0_representation=True),
)


def struct(typename, **fields):
    return make_idl_struct(typename.split("::")[-1], typename, fields)


Uuid, Numbers = array[uint8, 16], sequence[float64]
Time = struct("Time", sec=int32, nanosec=uint32)
Point = struct(
    "Point", positions=Numbers, v=Numbers, a=Numbers, effort=Numbers, time=Time
)
Track = struct(
    "Track", stamp=Time, frame_id=str, joints=sequence[str], points=sequence[Point]
)
GoalInfo = struct("GoalInfo", id=Uuid, stamp=Time)
# The multi-DOF track and the four lists of tolerances are empty, so their items do not matter.
TOLERANCES = {f"tolerances_{index}": sequence[uint8] for index in range(4)}
SERVICES = {
    "send_goal": (
        f"{ACTION}_SendGoal",
        {
            "id": Uuid,
            "track": Track,
            "multi_dof": Track,
            **TOLERANCES,
            "goal_time": Time,
        },
        {"accepted": bool, "stamp": Time},
    ),
    "get_result": (
        f"{ACTION}_GetResult",
        {"id": Uuid},
        {"status": int8, "code": int32, "text": str},
    ),
    "cancel_goal": (
        "action_msgs::srv::dds_::CancelGoal",
        {"id": Uuid, "stamp": Time},
        {"code": int8, "goals": sequence[GoalInfo]},
    ),
}


class Service:
    def __init__(self, participant, action, name, is_server):
        typename, request, response = SERVICES[name]
        header = {"client": uint64, "number": int64}
        request = struct(f"{typename}_Request_", **header, **request)
        response = struct(f"{typename}_Response_", **header, **response)
        requests = Topic(participant, f"rq{action}/_action/{name}Request", request)
        replies = Topic(participant, f"rr{action}/_action/{name}Reply", response)
        incoming, outgoing = (requests, replies) if is_server else (replies, requests)
        self.reader = DataReader(participant, incoming, QOS)
        self.writer = DataWriter(participant, outgoing, QOS)
        self.outgoing, self.numbers = outgoing.data_type, itertools.count(1)

    def take(self):
        return [
            sample for sample in self.reader.take(16) if sample.sample_info.valid_data
        ]

    def reply(self, request, *fields):
        self.writer.write(self.outgoing(request.client, request.number, *fields))

    def call(self, *fields, patience=30):
        number = next(self.numbers)
        self.writer.write(self.outgoing(os.getpid(), number, *fields))
        deadline = time.monotonic() + patience
        while time.monotonic() < deadline:
            for reply in self.take():
                if (reply.client, reply.number) == (os.getpid(), number):
                    return reply
            time.sleep(0.005)
        return None


def serve(goals, results, cancels):
    statuses, waiting = {}, []
    while True:
        for goal in goals.take():
            track = goal.track
            say("goal", points=len(track.points), last=track.points[-1].positions)
            statuses[bytes(goal.id)] = None if track.frame_id == "hang" else SUCCEEDED
            goals.reply(goal, True, Time(0, 0))
        for cancel in cancels.take():
            if statuses.get(bytes(cancel.id), 0) is None:
                statuses[bytes(cancel.id)] = CANCELED
                cancels.reply(cancel, 0, [GoalInfo(cancel.id, Time(0, 0))])
            else:
                cancels.reply(cancel, 2, [])
        asked, waiting = waiting + results.take(), []
        for request in asked:
            status = statuses.get(bytes(request.id), 0)
            if status is None:
                waiting.append(request)
            else:
                results.reply(request, status, 0, "from Cyclone")
        time.sleep(0.005)


def send(goals, results, cancels, joints, points):
    goal, zero = os.urandom(16), Time(0, 0)
    while not cancels.call(goal, zero, patience=0.2):
        pass
    path = [
        Point(
            [index / points] * len(joints),
            [],
            [],
            [],
            Time(0, index * (10**9 // points)),
        )
        for index in range(points)
    ]
    tracks = Track(zero, "", joints, path), Track(zero, "", [], [])
    say(
        "accepted"
        if goals.call(goal, *tracks, [], [], [], [], zero).accepted
        else "rejected"
    )
    result = results.call(goal)
    say(
        "result", status=result.status, error_code=result.code, error_string=result.text
    )


if __name__ == "__main__":
    config = settings()
    is_server = config["role"] == "server"
    participant = DomainParticipant()
    services = [
        Service(participant, config["action"], name, is_server) for name in SERVICES
    ]
    listen()
    say("ready")
    if is_server:
        serve(*services)
    else:
        send(*services, config["joints"], config["points"])
