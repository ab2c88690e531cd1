"""Reads the clock where each step of an alert ends, and appends the readings to `readings` in the working folder.

With this folder on PYTHONPATH, the adapter's Python and the daemon's both load it, so the product has no code for it.
"""

import builtins
import threading
import time
from collections import deque

_CLOCKED = {
    "Listener": "_handle",
    "Supervisor": "hand_over",
    "AdapterLink": "_take",
    "Node": "act",
    "Runner": "_send",
}
_readings = deque()
_writer = None
_build_class = builtins.__build_class__


def _write_readings():
    while True:
        time.sleep(1)
        with open("readings", "ab", buffering=0) as file:
            file.write(b"".join(b"%b %.9f\n" % _readings.popleft() for _ in range(len(_readings))))


def _clocked(name, method):
    def call(*arguments, **keywords):
        _readings.append((name, time.monotonic()))
        return method(*arguments, **keywords)

    return call


def _build_clocked_class(body, name, *bases, **keywords):
    global _writer
    kind = _build_class(body, name, *bases, **keywords)
    if name in _CLOCKED and kind.__module__.startswith("sceewlog"):
        setattr(kind, _CLOCKED[name], _clocked(name.encode(), getattr(kind, _CLOCKED[name])))
        if _writer is None:
            _writer = threading.Thread(target=_write_readings, daemon=True)
            _writer.start()
    return kind


builtins.__build_class__ = _build_clocked_class
