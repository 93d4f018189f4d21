"""What the peers share: JSON lines to and from the test, and messages as plain data."""

import array
import json
import os
import queue
import sys
import threading


def say(event, **fields):
    print(json.dumps({"event": event, **fields}), flush=True)


def settings():
    return json.loads(sys.argv[1])


def listen(on_command=lambda: None):
    """Queues the test's commands. The peer ends when the test closes its input."""
    commands = queue.SimpleQueue()

    def read():
        for line in sys.stdin:
            commands.put(json.loads(line))
            on_command()
        os._exit(0)

    threading.Thread(target=read, daemon=True).start()
    return commands


def obey(node, handler):
    """Calls the method of `handler` that each command names, on the node's executor."""

    def run():
        while not commands.empty():
            command = commands.get()
            getattr(handler, command.pop("do"))(**command)

    guard = node.create_guard_condition(run)
    commands = listen(guard.trigger)


def plain(value):
    if hasattr(value, "get_fields_and_field_types"):
        return {
            name: plain(getattr(value, name))
            for name in value.get_fields_and_field_types()
        }
    if isinstance(value, list | array.array):
        return [plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def fill(message, fields):
    types = dict(
        zip(message.get_fields_and_field_types(), message.SLOT_TYPES, strict=True)
    )
    for name, value in fields.items():
        if isinstance(value, dict):
            value = fill(getattr(message, name), value)
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            item = types[name].value_type
            module = __import__(".".join(item.namespaces), fromlist=[item.name])
            value = [fill(getattr(module, item.name)(), each) for each in value]
        elif isinstance(getattr(message, name), bytes):
            value = bytes([value])
        setattr(message, name, value)
    return message


def seconds(time):
    return time.sec + time.nanosec / 1e9
