"""Prints a recording as JSON, decoded from the schemas that it holds."""

import io
import json
import struct
import sys

from mcap.exceptions import EndOfFile
from mcap.reader import NonSeekingReader, make_reader
from mcap_ros2.decoder import DecoderFactory


def plain(value):
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    if hasattr(value, "__slots__"):
        return {name: plain(getattr(value, name)) for name in value.__slots__}
    return value


def read_whole(file):
    reader = make_reader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
    topics = {}
    for schema, channel, _, message in reader.iter_decoded_messages():
        topic = {"type": schema.name, "metadata": channel.metadata, "messages": []}
        topics.setdefault(channel.topic, topic)["messages"].append(plain(message))
    return {
        "profile": reader.get_header().profile,
        "metadata": {record.name: record.metadata for record in reader.iter_metadata()},
        "count": reader.get_summary().statistics.message_count,
        "topics": topics,
    }


def count_until_cut(file):
    reader = NonSeekingReader(file, decoder_factories=[DecoderFactory()])
    count = 0
    try:
        for _ in reader.iter_decoded_messages(log_time_order=False):
            count += 1
    except (EndOfFile, struct.error):
        pass
    return count


def count_at_cuts(file):
    """For each of 300 cuts from the middle on."""
    content = file.read()
    cuts = range(len(content) // 2, len(content) // 2 + 300)
    return [count_until_cut(io.BytesIO(content[:cut])) for cut in cuts]


if __name__ == "__main__":
    read = {"whole": read_whole, "cuts": count_at_cuts}[sys.argv[1]]
    with open(sys.argv[2], "rb") as recording:
        print(json.dumps(read(recording)))
