"""For `sceewlog install`: loads the whole adapter, and copies sample objects as it would live."""

import sys
from typing import Any, List

from seiscomp import core, datamodel

from . import application, errands, notifiers

_NO_DAEMON: Any = {"setup": {}, "command": []}
_EXPECTED = ["Comment", "Pick", "Origin", "Magnitude", "Event", "Association"]


def _samples() -> List[Any]:
    now = datamodel.TimeQuantity(core.Time.GMT())
    pick, origin = datamodel.Pick("pick"), datamodel.Origin("origin")
    pick.setTime(now)
    origin.setTime(now)
    return [
        pick,
        origin,
        datamodel.Magnitude("magnitude"),
        datamodel.Event("event"),
        datamodel.OriginReference("origin"),
    ]


def main(arguments: List[str]) -> int:
    message = errands.comment_message("agency", "author", "magnitude", "EEW", "1", "add")
    for sample in _samples():
        message.attach(datamodel.Notifier("parent", datamodel.OP_ADD, sample))
    copied = [copy[0] for copy in notifiers.read_spans(message, [(0, message.size())])]
    if copied != _EXPECTED:
        print(f"its bindings gave {copied} for {_EXPECTED}", file=sys.stderr)
        return 1
    version = application.Adapter(["sceewlog"], _NO_DAEMON, None).frameworkVersion()
    print(f"SeisComP {version} in Python {sys.version.split()[0]}")
    return 0
