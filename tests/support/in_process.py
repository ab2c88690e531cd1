"""Real workers in the test's own process."""

import json
import time
from dataclasses import replace
from datetime import datetime, timezone

from sceewlog.assembly.destinations import Destinations
from sceewlog.assembly.formats import Formats
from sceewlog.delivery.workers import worker_for
from sceewlog.model import Fate
from tests.support.common import wait_for
from tests.support.events import an_alert, configuration, route, sent
from tests.support.google import bands

PUSH = {"ActiveMQ.activate": False, "destinations": "phones", "destination.phones.type": "push"}
PUSH |= {"shaking.equation": "allen2012"}


def fresh_alert(number=1, value=5.0, **options):
    """Of an earthquake that has just begun."""
    alert = an_alert(number, value, **options)
    origin = replace(alert.update.origin, time=datetime.now(timezone.utc))
    return replace(alert, update=replace(alert.update, origin=origin), number=number, issued=time.time())


def called_for(alert):
    return sorted(bands(json.loads(message.body)["message"] for message in sent(route(PUSH), alert)))


def cancellation(alert):
    return replace(alert, cancel=True, number=alert.number + 1, issued=time.time())


class RunningDestination:
    """The last destination of these settings."""

    def __init__(self, settings):
        self.deliveries = []
        chosen = configuration(settings)
        self.route = Destinations(Formats(chosen), offline=False).of(chosen.destinations[-1])[0]
        self.worker = worker_for(self.route, 1000, self.deliveries.append)
        self.worker.start()

    def offer(self, alert):
        self.worker.offer(alert)
        return alert

    def fate(self, alert, seconds=60):
        """Waits for its ending."""

        def ending():
            own = (each for each in self.deliveries if (each.event_key, each.number) == (alert.event_key, alert.number))
            return next((each.fate for each in own if each.fate is not Fate.SENDING), None)

        return wait_for(ending, lambda: f"the end of alert {alert.number}; {self.worker.problem}", seconds)

    def close(self):
        self.worker.stop()
        self.worker.join(5)
