"""A real lane and its thread, in the test's own process."""

import json
import time
from dataclasses import replace
from datetime import datetime, timezone
from itertools import chain

from sceewlog.assembly.destinations import Destinations
from sceewlog.assembly.formats import Formats
from sceewlog.delivery.runner import Runner
from sceewlog.model import Decision, Delivery, Fate, Outcome
from tests.support.common import wait_for
from tests.support.events import an_alert, announce, configuration, make_node, offline, sent
from tests.support.google import bands

PUSH = {"ActiveMQ.activate": False, "destinations": "phones", "destination.phones.type": "push"}
PUSH |= {"shaking.equation": "allen2012"}


def fresh_alert(number=1, value=5.0, **options):
    """Of an earthquake that has just begun."""
    alert = an_alert(number, value, **options)
    origin = replace(alert.update.origin, time=datetime.now(timezone.utc))
    return replace(alert, update=replace(alert.update, origin=origin), number=number, issued=time.time())


def called_for(alert):
    return sorted(bands(json.loads(message.body)["message"] for message in sent(offline(PUSH), alert)))


def cancellation(alert):
    return replace(alert, cancel=True, number=alert.number + 1, issued=time.time())


class RunningDestination:
    """The last destination of these settings, or the one that is given."""

    def __init__(self, settings, destination=None, **more):
        self.deliveries, self.mute = [], ""
        chosen = configuration(settings)
        destination = destination or Destinations(Formats(chosen), offline=False).of(chosen.destinations[-1])[0]
        # Tests date their alerts back, which must not pass for the work of an earlier process.
        times = chain([0.0], iter(time.time, None))
        self.node = make_node(
            chosen.settings, [destination], times.__next__, self._record, muted=lambda name: self.mute, **more
        )
        (self.lane,) = self.node.all_lanes
        self._runner = Runner(self.lane, time.time)
        self._runner.start()

    def _record(self, entry):
        if isinstance(entry, Delivery):
            self.deliveries.append(entry)

    def offer(self, alert):
        self.act(announce(alert))
        return alert

    def resume(self, key):
        self.act(Decision(Outcome.RESUME, "", time.time(), key, None))

    def act(self, decision):
        self.node.act([decision])
        self._runner.ring()

    def mail(self, key, message):
        self.node.mail(key, message)
        self._runner.ring()

    def fate(self, alert, seconds=60):
        """Waits for its ending."""

        def ending():
            own = (each for each in self.deliveries if (each.event_key, each.number) == (alert.event_key, alert.number))
            return next((each.fate for each in own if each.fate is not Fate.SENDING), None)

        return wait_for(ending, lambda: f"the end of alert {alert.number}; {self.lane.problem}", seconds)

    def close(self):
        self._runner.stop()
        self._runner.join(5)
