"""Random splits, merges, removals, re-used IDs, cuts and restarts, through the real decider, workers and journal.

The catalogue here stands for scevent and its database. test_scevent.py tries each step on the real ones.
"""

import json
import random
import time
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import count

import pytest

from sceewlog.assembly.destinations import Destinations
from sceewlog.assembly.formats import Formats
from sceewlog.delivery.dispatcher import Dispatcher
from sceewlog.delivery.workers import worker_for
from sceewlog.model import (
    Association,
    Comment,
    Creation,
    Event,
    EventChanged,
    EventRemoved,
    Fetched,
    Magnitude,
    Origin,
    Outcome,
)
from sceewlog.senders.base import Sender, delivered
from sceewlog.store import records
from sceewlog.store.database import Database
from sceewlog.times import from_epoch
from tests.support.checks import text, texts
from tests.support.common import wait_for
from tests.support.events import configuration, make_decider
from tests.support.google import bands
from tests.support.in_process import PUSH

SETTINGS = PUSH | {"ActiveMQ.activate": True, "destination.phones.resolution": 3, "destination.phones.languages": "en"}
SETTINGS |= {"maxAge": 600}


@dataclass
class Entry:
    event: Event
    earthquake: int
    origins: list = field(default_factory=list)

    @property
    def stands(self):
        return self.event.type != "not existing"


class Catalogue:
    """Each change gives its messages."""

    def __init__(self, rng):
        self.rng, self.now, self.serial = rng, time.time(), count()
        self.events, self.origins, self.updates, self.earthquakes, self.heard = {}, {}, [], [], 0

    def holder(self, origin_id):
        return next((entry for entry in self.events.values() if origin_id in entry.origins), None)

    def change(self):
        self.now += self.rng.uniform(0.1, 3)
        standing = [entry for entry in self.events.values() if entry.stands]
        kinds = ["earthquake", "twin", "update", "update", "update", "merge", "merge", "split", "remove", "deny"]
        kind = self.rng.choice(kinds) if standing else "earthquake"
        return getattr(self, kind)(self.rng.choice(standing) if standing else None)

    def _new_event(self, earthquake):
        name = next(name for number in count() if (name := f"e{number}") not in self.events)
        self.events[name] = Entry(Event(name, creation=Creation("X", created=from_epoch(self.now))), earthquake)
        return self.events[name]

    def earthquake(self, _):
        self.earthquakes.append((self.now - 5, -170.0 + 12 * len(self.earthquakes)))
        return self.twin(Entry(None, len(self.earthquakes) - 1))

    def twin(self, entry):
        entry = self._new_event(entry.earthquake)
        origin, link, magnitude = self.update(entry)
        return [origin, [entry.event, *link], magnitude]

    def update(self, entry):
        (began, longitude), number, rng = self.earthquakes[entry.earthquake], next(self.serial), self.rng
        creation = Creation("X", "", from_epoch(self.now))
        place = rng.uniform(0, 0.4), longitude + rng.uniform(0, 0.4), 10.0
        origin = self.origins[f"o{number}"] = Origin(f"o{number}", from_epoch(began + rng.uniform(0, 3)), *place)
        magnitude = Magnitude(f"m{number}", origin.id, "MVS", rng.uniform(4.3, 6.4), creation=creation)
        entry.origins.append(origin.id)
        self.updates.append([magnitude, Comment(magnitude.id, "likelihood", "0.9")])
        return [[origin], [Association(entry.event.id, origin.id)], self.updates[-1]]

    def _move(self, origins, source, target):
        source.origins = [each for each in source.origins if each not in origins]
        target.origins += origins
        pairs = ((Association(source.event.id, each, True), Association(target.event.id, each)) for each in origins)
        return [item for pair in pairs for item in pair]

    def merge(self, source):
        twins = [e for e in self.events.values() if e.earthquake == source.earthquake and e is not source and e.stands]
        if not twins:
            return self.twin(source)
        items = [*self._move(source.origins, source, self.rng.choice(twins)), *self.remove(source)[0]]
        self.rng.shuffle(items)
        return [items] if self.rng.random() < 0.5 else [[item] for item in items]

    def split(self, source):
        if len(source.origins) < 2:
            return self.update(source)
        target = self._new_event(source.earthquake)
        return [[target.event, *self._move([self.rng.choice(source.origins)], source, target)]]

    def remove(self, entry):
        del self.events[entry.event.id]
        return [[EventRemoved(entry.event.id)]]

    def deny(self, entry):
        creation = replace(entry.event.creation, modified=from_epoch(self.now))
        entry.event = replace(entry.event, type="not existing", creation=creation)
        return [[EventChanged(entry.event)]]

    def missed(self, warnings):
        """As the adapter answers a catch-up."""
        items = [Fetched(from_epoch(self.now - 600))]
        for event, origin_id in warnings:
            entry = self.events.get(event.id)
            gone = entry is None or event.creation.created not in (None, entry.event.creation.created)
            items += [EventRemoved(event.id, event.generation) if gone else entry.event, *self._event_of(origin_id)]
        for magnitude, _ in self.updates:
            items += [self.origins[magnitude.origin_id], *self._event_of(magnitude.origin_id)]
        return items + [item for update in self.updates for item in update]

    def _event_of(self, origin_id):
        entry = self.holder(origin_id)
        return [Association(entry.event.id, origin_id), entry.event] if entry else []


class Receiver(Sender):
    def __init__(self, inbox):
        self.inbox = inbox

    def send(self, message):
        self.inbox.append(message.body)
        return delivered()


class Host:
    def __init__(self, database):
        self.database, self.inboxes, self.unwritten = database, {"activemq": [], "phones": []}, []
        self.dispatcher = None

    def start(self, now):
        self.close()
        self.decider = make_decider(SETTINGS)
        routes = Destinations(Formats(configuration(SETTINGS)), offline=True).all()
        routes = [replace(each, make_sender=lambda name=each.name: Receiver(self.inboxes[name])) for each in routes]
        self.dispatcher = Dispatcher([worker_for(route, 100, self.unwritten.append) for route in routes])
        self.dispatcher.start()
        with self.database.engine.begin() as connection:
            records.Writer("host").write(connection, self.unwritten)
            self.unwritten.clear()
            for event in records.recent_events(connection, "host"):
                record = records.load_record(connection, "host", event.event_key)
                self.decider.restore(record, True, now)
                self.dispatcher.restore(record, now)

    def act(self, decisions):
        for decision in decisions:
            self.unwritten.append(decision)
            if decision.alert:
                self.dispatcher.offer(decision.alert)
        wait_for(lambda: self.dispatcher.idle)
        return decisions

    def close(self):
        if self.dispatcher:
            self.dispatcher.stop(5)


@pytest.mark.parametrize("seed", range(25))
def test_no_band_twice_no_false_cancellation_and_no_update_lost(seed, tmp_path, own):
    rng = random.Random(seed)
    catalogue, database = Catalogue(rng), Database(f"sqlite:///{tmp_path}/journal.sqlite", "host")
    database.prepare()
    host, connected, owed, warnings, heirs, told = Host(database), True, set(), {}, {}, {}
    own(host).start(catalogue.now)
    push = host.dispatcher.workers[1].route.format

    def hear(messages):
        for items in messages:
            check(host.act(host.decider.feed(items, catalogue.now, True)))
        # The wait for a merge may be cut short by the next change, as when an ID is given away at once.
        if rng.random() < 0.7:
            catalogue.now += 11
            check(host.act(host.decider.tick(catalogue.now)))

    def stands(alert):
        holder = catalogue.holder(alert.update.origin.id)
        return bool(holder and holder.stands)

    def check(decisions):
        for decision in decisions:
            if decision.outcome is Outcome.CANCEL:
                assert not stands(warnings.pop(decision.event_key)), decision.reason
            elif decision.alert:
                warnings[decision.event_key] = decision.alert
            elif decision.merge:
                heirs[decision.event_key] = decision.merge.heir
        justified = {f"eew-{cell}-en" for a in warnings.values() if stands(a) for cell in push.bands(a.update)}
        for topic, band in bands(json.loads(body)["message"] for body in host.inboxes["phones"]):
            assert band > told.get(topic, 0) if band else told[topic] and topic not in justified
            told[topic] = band
        host.inboxes["phones"].clear()
        assert all(told.get(topic) for topic in justified)

    def reconnect():
        if rng.random() < 0.5:
            host.start(catalogue.now)
        hear([catalogue.missed(host.decider.standing_warnings())])

    def note_owed():
        fresh, catalogue.heard = catalogue.updates[catalogue.heard :], len(catalogue.updates)
        owed.update(m.id for m, _ in fresh if (holder := catalogue.holder(m.origin_id)) and holder.stands)

    for step in range(41):
        messages = catalogue.change() if step < 40 else []
        if connected:
            hear(messages)
            note_owed()
        if rng.random() < (0.12 if connected else 0.4) or (step == 40 and not connected):
            connected = not connected
            if connected:
                reconnect()
                note_owed()
    check(host.act(host.decider.flush(catalogue.now)))
    bodies = [body for body in host.inboxes["activemq"] if "not existing" not in texts(body, "type")]
    received = Counter(text(body, "preferredMagnitudeID").rpartition("/")[2] for body in bodies)
    assert owed <= received.keys() and set(received.values()) == {1}
    standing = {(each.event.id, each.event.creation.created) for each in catalogue.events.values() if each.stands}
    for key, alert in warnings.items():
        event = heirs.get(key, alert.update.event)
        assert stands(alert) or (event.id, event.creation.created) in standing, f"{key} was left standing"
