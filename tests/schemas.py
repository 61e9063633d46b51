"""The JSON Schema of each topic. After changing a message, run `python -m tests.schemas`."""

import json

import msgspec

from tests.paths import ROOT
from tracker.integrations import home_assistant
from tracker.protocol import assignments, messages, receiver, reports

FOLDER = ROOT / "docs" / "schemas"
TOPICS = {
    "pointing": messages.Pointing,
    "rotator/position": messages.Position,
    "rotator/state": messages.RotatorState,
    "command": messages.Command,
    "reply": messages.Reply,
    "weather": messages.Weather,
    "signal": messages.Signal,
    "status": messages.Status,
    "clock": messages.ClockMessage,
    "info": messages.Info,
    "plan": messages.Plan,
    "schedule": messages.Schedule,
    "assignments": assignments.Assignments,
    "event": messages.Event,
    "doppler": messages.Doppler,
    "contact": receiver.ContactMessage,
    "receiver/state": receiver.ReceiverState,
    "report": reports.Report,
    "reports": reports.RecentReports,
    home_assistant.STATE_LEAF: home_assistant.SensorState,
}


def path_of(leaf):
    return FOLDER / f"{leaf.replace('/', '-')}.json"


def published_schema(leaf):
    return json.loads(path_of(leaf).read_text())


def make_schema(leaf):
    kind = TOPICS[leaf]
    parts = msgspec.json.schema(kind)["$defs"]
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **parts.pop(kind.__name__)}
    schema["title"] = messages.topic("<station>", leaf)
    if issubclass(kind, messages.AxisMessage):
        schema["anyOf"] = [
            {"required": pair, "properties": {name: {"type": "number"} for name in pair}}
            for pair in (["az_deg", "el_deg"], ["x_deg", "y_deg"])
        ]
    return schema | ({"$defs": parts} if parts else {})


if __name__ == "__main__":
    for leaf in TOPICS:
        path_of(leaf).write_text(json.dumps(make_schema(leaf), indent=2, ensure_ascii=False) + "\n")
