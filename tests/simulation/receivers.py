"""Receivers that work or fail, and what can be read from the bytes that they got."""

import json
import re
from typing import NamedTuple

from sceewlog.senders.base import delivered, not_taken, retry

HANG_S = 3.0
_CALM_MARKS = dict.fromkeys(('"kind":"correction"', '"Type":"correction"', "CORRECTION:"), "correction")
_CALM_MARKS |= dict.fromkeys(('"kind":"follow-up"', '"Type":"follow-up"', "REVIEWED:"), "follow-up")
_CALM_MARKS |= dict.fromkeys(('message_type="follow_up"', "<urgency>Past"), "follow-up")


class Got(NamedTuple):
    """`subjects` are what it warns of or cancels: an event's ID, CAP identifiers, or cells."""

    time: float
    host: int
    cancels: bool
    event_id: str
    serial: int | None
    subjects: tuple
    number: int | None = None
    key: str = ""
    band: int = 1
    replaces: tuple = ()
    kind: str = "alert"  # or "correction" or "follow-up". In ShakeAlert and CAP, a correction looks like an alert.
    radius_km: float = 0.0

    def __str__(self):
        what = "a cancellation" if self.cancels else f"estimate {self.serial}"
        what += "" if self.kind == "alert" else f" as a {self.kind}"
        number = "" if self.number is None else f", number {self.number}"
        more = f" for {' '.join(self.subjects)}" if self.subjects != (self.event_id,) else ""
        return f"{what} of {self.event_id}{number} from host {self.host}{more}"


class Receiver:
    def __init__(self, run, name):
        self.name, self.got, self._run = name, [], run

    def take(self, body, host):
        """How long the answer takes, and the sender's result. The waits are those of the real senders."""
        run = self._run
        mode = run.holds("fail", self.name)
        if mode == "flaky":
            mode = run.rng.choice([None, None, "down", "refusing", "hung", "losing answers"])
        if self.name == "siren" and mode:  # a script is either started or not
            mode = "refusing"
        if mode in (None, "losing answers"):
            text = body.decode()
            kind = next((kind for mark, kind in _CALM_MARKS.items() if mark in text), "alert")
            radius_km = float(_find(r"<circle>\S+ (.*?)<", text) or 0)
            got = Got(run.now, host, *_READERS[self.name](text), radius_km=radius_km)
            self.got.append(got if got.cancels else got._replace(kind=kind))
        if mode is None:
            return 0.02, delivered()
        if mode == "down" and self.name == "broker":
            return 0.4, not_taken("no connection", 0, 0)
        if mode in ("down", "refusing"):
            return 0.02, not_taken("it refuses", *((1, 8) if self.name == "phones" else (0.25, 2)))
        return HANG_S if mode == "hung" else 0.5, retry("no answer", 0.05, 1)


def _find(pattern, text):
    return (re.search(pattern, text) or [None, ""])[1]


def _broker(text):
    event_id, serial = _find(r'core_info id="(.*?)"', text), int(float(_find(r"<depth[^>]*>(.*?)<", text)))
    return 'message_type="delete"' in text, event_id, serial, (event_id,), int(_find(r'" version="(\d+)"', text))


def _webhook(text):
    head = json.loads(text)["alert"]
    return (
        head["kind"] == "cancel",
        head["eventId"],
        int(head["depthKm"]),
        (head["eventId"],),
        head["number"],
        head["eventKey"],
    )


def _cap(text):
    identifier, cancels = _find("<identifier>(.*?)<", text), "<msgType>Cancel" in text
    references = tuple(each.split(",")[1] for each in _find("<references>(.*?)<", text).split())
    event_id, serial = (
        _find(r"([xy]?e\d+(-host\d)?)", identifier),
        int(float(_find("depth</valueName><value>(.*?)<", text))),
    )
    return cancels, event_id, serial, references if cancels else (identifier,), None, "", 1, references


def _chat(text):
    event_id, depth = _find(r"Event (\S+)\.", text), _find(r"depth (\d+) km", text)
    return text.startswith("CANCELLED"), event_id, int(depth) if depth else None, (event_id,)


def _siren(text):
    event_id = _find(r"evID=(\S+)", text)
    return "cancel=1" in text, event_id, int(float(_find(r"depth=(\S+)", text))), (event_id,)


def _phones(text):
    message = json.loads(text)["message"]
    data, cells = message["data"], tuple(re.findall(r"'eew-(\w+)-en'", message["condition"]))
    return (
        data["Type"] == "cancel",
        data["eventID"],
        int(float(data["DepthValue"])),
        cells,
        None,
        "",
        int(float(data["MMI"])),
    )


_READERS = {"broker": _broker, "webhook": _webhook, "cap": _cap, "chat": _chat, "siren": _siren, "phones": _phones}
