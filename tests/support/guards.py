"""Plays objects through the real node on the earthquake's clock, and keeps what each destination sent and when."""

import json
import re
from dataclasses import replace
from math import inf

from sceewlog.assembly.destinations import Destinations
from sceewlog.assembly.formats import Formats
from sceewlog.assembly.rules import build_rules
from sceewlog.model import Association, Creation, Delivery, Event, EventChanged, Magnitude, Origin
from sceewlog.replay.dry_run import DryRun
from tests.support.events import T0, at, configuration, update_items

_TYPES = {
    "phones": {"type": "push", "languages": "en"},
    "cap": {"type": "webhook", "format": "cap1.2", "lifecycle": True},
    "hook": {"type": "webhook"},
    "gfast": {"type": "activemq", "topic": "/topic/gfast", "format": "shakealert"},
    "room": {"type": "chat"},
    "siren": {"type": "script", "script": "siren"},
    "app": {"type": "fcm"},
}


def review_items(value, second, event="ev", name="r", latitude=46.0, mode="manual", status="", kind="Mw"):
    """An analyst's origin with its magnitude, which the event then prefers."""
    creation = Creation("SED", "analyst", at(second))
    origin = Origin(f"{event}/o{name}", T0, latitude, 7.0, 10.0, mode=mode, creation=creation, status=status)
    magnitude = Magnitude(f"{event}/m{name}", origin.id, kind, value, None, 30, creation)
    preferring = Event(event, "", origin.id, magnitude.id, Creation("SED", modified=at(second)))
    return [origin, magnitude, Association(event, origin.id), EventChanged(preferring)]


class Play:
    """`own` has keys for each of the destinations, and `settings` all others. Times are seconds after the origin."""

    def __init__(self, names, own=None, settings=None):
        keys = {"ActiveMQ.activate": False, "destinations": ",".join(names)}
        keys |= {} if "app" in names else {"CitiesFile": "none"}
        for name in names:
            keys |= {f"destination.{name}.{key}": value for key, value in (_TYPES[name] | (own or {})).items()}
        chosen = configuration(keys | (settings or {}))
        self.destinations = {each.name: each for each in Destinations(Formats(chosen), offline=True).all()}
        self.sent, self.decisions, self.rows = {name: [] for name in names}, [], []
        parts = chosen.settings, build_rules(chosen.settings), list(self.destinations.values())
        self._run = DryRun(*parts, self._take, self._record)
        self.decider = self._run.node.decider

    def feed(self, second, items):
        self._act(self.decider.feed(items, self._tick_until(T0.timestamp() + second)))
        return self

    def estimate(self, second, value, **more):
        return self.feed(second, update_items(round(second * 1000), value, second=second, **more))

    def review(self, second, value, **more):
        return self.feed(second, review_items(value, second, name=second, **more))

    def steps(self, steps):
        for step in steps:
            self._act(self.decider.feed(step.items, self._tick_until(step.time.timestamp())))
        return self.end()

    def end(self):
        self._tick_until(self.decisions[-1].time + 300)
        self._run.run_until(inf)
        return self

    def bodies(self, name):
        return [body for _, body in self.sent[name]]

    def pushes(self, kind="alert"):
        """For each cell of each request of that kind: the second, the cell and the message."""
        messages = ((second, json.loads(body)["message"]) for second, body in self.sent["phones"])
        return [
            (second, cell, message)
            for second, message in messages
            for cell in re.findall(r"'eew-(\w+)-en'", message["condition"])
            if message["data"]["Type"] == kind
        ]

    def cells(self, kind="alert"):
        return {cell for _, cell, _ in self.pushes(kind)}

    def called_for(self, update):
        return self.destinations["phones"].format.bands(update)

    def _tick_until(self, time):
        while (due := self.decider.next_timer) is not None and due < time:
            self._act(self.decider.tick(due))
        return time

    def _act(self, decisions):
        for decision in decisions:
            self.decisions.append(decision)
            self._run.act(decision)

    def _take(self, destination, attempt):
        self.sent[destination.name].append((round(attempt.started - T0.timestamp(), 3), attempt.message.body))

    def _record(self, entry):
        if isinstance(entry, Delivery):
            self.rows.append(replace(entry, time=entry.time - T0.timestamp()))
