"""Plays a story on a clock of its own. Nothing is drained between steps."""

from collections import defaultdict
from heapq import heappop, heappush
from itertools import count
from random import Random

from tests.simulation.host import Host
from tests.simulation.receivers import Receiver
from tests.simulation.setup import called_for, radius_km
from tests.simulation.story import CATALOGUE_STEPS, COMMANDS
from tests.simulation.world import World

# After the last fault, long enough for every wait and back-off to end.
_SETTLE_S = 25.0
# And for the shaking to pass, which a follow-up waits for.
_SHAKING_S = 150.0


class Run:
    """`spans` has what went wrong when: by kind and subject, each with its start, end and any detail."""

    called_for = staticmethod(called_for)
    radius_km = staticmethod(radius_km)

    def __init__(self, story):
        self.story, self.rng, self.now = story, Random(story.seed), 0.0
        self.world, self.spans = World(story), defaultdict(list)
        self._timers, self._serial, self._end = [], count(), 0.0
        self.has_orders = False
        self.receivers = {name: Receiver(self, name) for name in story.receivers}
        self.hosts = [Host(self, rank) for rank in range(story.hosts)]
        for host in self.hosts:
            host.start()
        for step in story.steps:
            self._end = max(self._end, step.time + (step.arguments[2] if step.kind == "stray" else 0))
            self._end = max(self._end, step.time + _SHAKING_S * (step.kind == "review"))
            self.at(step.time, self._do, step.kind, *step.arguments)
        while self._timers and self._timers[0][0] <= self._end + _SETTLE_S:
            self.now, _, call, arguments = heappop(self._timers)
            self.world.now = self.now
            call(*arguments)
        self.now = self._end + _SETTLE_S

    def at(self, seconds, call, *arguments):
        heappush(self._timers, (self.now + seconds, next(self._serial), call, arguments))

    def note(self, kind, subject, seconds, detail=True):
        if seconds:
            self.spans[kind, subject].append((self.now, self.now + seconds, detail))
            self._end = max(self._end, self.now + seconds)

    def holds(self, kind, subject):
        return next((each for start, end, each in self.spans[kind, subject][::-1] if start <= self.now < end), None)

    def _do(self, kind, *arguments):
        for host in self.hosts:
            host.tick()
        if kind in (*CATALOGUE_STEPS, "join"):
            self._publish(kind, arguments)
        elif kind in COMMANDS:
            self._command("cancel" if kind == "cancel" else "undo", *arguments)
        elif kind == "fail":
            self.note("fail", arguments[0], arguments[2], arguments[1])
        elif kind == "cut":
            self.note("cut", None, *arguments)
        else:
            getattr(self.hosts[arguments[0]], kind)(*arguments[1:])

    def _command(self, order, rank, name, scevent):
        event = self.world.events.get(name)
        if event and not event.removed and self.hosts[rank].order(event, order):
            self.has_orders = True
            self.world.do("order", name, order)
            if scevent == "up" and (event.type == "not existing") == (order == "undo"):
                self._publish("type", (name, "not existing" if order == "cancel" else ""))

    def _publish(self, kind, arguments):
        if not (messages := self.world.do(kind, *arguments)):
            return
        if kind == "stray":
            self.at(arguments[2], self._do, "join", arguments[0], len(self.world.estimates))
        for host in self.rng.sample(self.hosts, len(self.hosts)):
            for place, items in enumerate(messages(host.prefix)):
                self.at(place * 1e-4, host.hear, items)
