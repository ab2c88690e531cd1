"""The recordings through a real scmaster and scevent, with a mute and a restart put in."""

import gzip
import json
import re
from datetime import datetime, timedelta, timezone

import pytest

from sceewlog.times import parse_time
from tests.support.bus import event_of
from tests.support.checks import text, texts
from tests.support.common import RECORDINGS, wait_for
from tests.support.events import an_alert, offline, sent
from tests.support.google import bands
from tests.support.in_process import PUSH
from tests.support.receiver import Receiver

pytestmark = pytest.mark.seiscomp

_TIME = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+Z")


def just_ended(name, folder):
    """The recording with its times moved, so that the database's catch-up takes it for fresh."""
    log = gzip.decompress((RECORDINGS / name / "bus.txt.gz").read_bytes()).decode()
    by = datetime.now(timezone.utc) - timedelta(seconds=1) - max(map(parse_time, _TIME.findall(log)))
    moved = _TIME.sub(lambda found: f"{parse_time(found[0]) + by:%Y-%m-%dT%H:%M:%S.%f}Z", log)
    (path := folder / "bus.txt.gz").write_bytes(gzip.compress(moved.encode()))
    return path


class Receivers:
    """What each believes, from the bytes alone: by event, the magnitude of its last warning."""

    def __init__(self, daemon, hook, folder, fcm):
        self._daemon, self._hook, self._folder, self._fcm = daemon, hook, folder, fcm

    def beliefs(self):
        broker, webhook, held = {}, {}, {}
        for body in [frame.body for frame in self._daemon.inbox.messages]:
            event = re.search(rb'<event publicID=".*/(\w+)"', body)[1].decode()
            value = float(re.search(rb"<mag>\s*<value>(.*?)<", body)[1])
            broker[event] = None if "not existing" in texts(body, "type") else round(value, 2)
        for head in [json.loads(post.body)["alert"] for post in self._hook.taken]:
            webhook[head["eventId"]] = None if head["kind"] == "cancel" else round(head["magnitude"], 2)
        files = [path.read_bytes() for path in self._folder.glob("[!.]*")]
        replaced = " ".join(each for body in files for each in texts(body, "references"))
        for body in files:
            if text(body, "msgType") != "Cancel" and f",{text(body, 'identifier')}," not in replaced:
                value = float(re.search(rb">magnitude</valueName><value>(.*?)<", body)[1])
                held.setdefault(text(body, "identifier").partition("-")[0], []).append(round(value, 2))
        cap = {event: values[0] if len(values) == 1 else values for event, values in held.items()}
        return [{event: value for event, value in each.items() if value} for each in (broker, webhook, cap)]

    def warned_cells(self):
        return {topic for topic, band in dict(bands(self._fcm.messages)).items() if band}

    def wait_for(self, standing):
        wait_for(lambda: self.beliefs() == [standing] * 3, lambda: f"{standing}, not {self.beliefs()}", 60)


def cells_called_for(magnitude, latitude, longitude, depth_km):
    alert = an_alert(1, magnitude, latitude=latitude, longitude=longitude, depth_km=depth_km)
    messages = sent(offline(PUSH | {"destination.phones.resolution": 3}), alert)
    return [topic for topic, _ in bands(json.loads(each.body)["message"] for each in messages)]


@pytest.mark.parametrize(("name", "count"), [("ridgecrest", 1), ("ridgecrest-sequence", 3)])
def test_every_receiver_ends_up_believing_what_stands(stored_bus, fcm, own, run, tmp_path, name, count):
    bus, hook = stored_bus, own(Receiver())
    bus.scevent({"eventIDPattern": "%p%Y%06c", "eventAssociation.maximumTimeSpan": 5})
    settings = PUSH | fcm.settings() | {"ActiveMQ.activate": True, "maxAge": 900, "report.html": False}
    settings |= {"destinations": ["phones", "hook", "cap"], "destination.phones.resolution": 3}
    settings |= {"destination.hook.type": "webhook", "destination.hook.url": hook.url}
    settings |= {"destination.cap.type": "cap-file", "destination.cap.folder": tmp_path / "cap"}
    daemon = bus.daemon(settings).start()
    receivers = Receivers(daemon, hook, tmp_path / "cap", fcm)
    messages = [
        each for each in bus.peer.load(just_ended(name, tmp_path)) if each[2] in ("scautopick", "scautoloc", "scvsmag")
    ]
    updates = [place for place, each in enumerate(messages) if each[2] == "scvsmag"]

    def play(first, last):
        """From one update to another, and until the database has them."""
        bus.peer.send(messages[updates[first - 1] + 1 if first else 0 : updates[last - 1] + 1])
        wait_for(lambda: len(bus.scmaster.query("SELECT 1 FROM Magnitude")) == last)

    play(0, 4)
    daemon.wait_for_count("activemq", "delivered", 4)
    run("mute", "--for", "10m")
    daemon.wait_for_log("every destination is muted")
    play(4, 8)
    daemon.wait_for_count("activemq", "muted", 4)
    run("unmute")
    daemon.wait_for_log("has ended")
    play(8, 12)
    daemon.wait_for_count("activemq", "delivered", 8)
    # A kill in the milliseconds before a row is written gives a copy, which docs/promises.md states as a limit.
    for each in ("activemq", "hook", "cap"):
        rows = f"SELECT count(*) FROM sceewlog_deliveries WHERE destination = '{each}'"
        daemon.wait_for_journal_row("deliveries", f"({rows}) >= 12")
    daemon.kill()
    play(12, 16)
    daemon.start().wait_for_log("missed on the bus", 4)
    play(16, len(updates))

    query = "SELECT p.publicID, m.magnitude_value, o.latitude_value, o.longitude_value, o.depth_value FROM Magnitude m"
    query += " JOIN PublicObject p ON p._oid = m._parent_oid JOIN Origin o ON o._oid = p._oid ORDER BY m._oid"
    last = {event_of(bus, origin): estimate for origin, *estimate in bus.scmaster.query(query)}
    assert len(last) == count

    def called_for(events):
        return {topic for event in events for topic in cells_called_for(*last[event])}

    while True:
        receivers.wait_for({event: round(estimate[0], 2) for event, estimate in last.items()})
        wait_for(lambda: not any(each["waiting"] for each in daemon.health()[1]["destinations"]))
        assert called_for(last) <= receivers.warned_cells()
        if not last:
            break
        bus.peer.call("command", event := next(iter(last)), "EvType", "not existing")
        del last[event]
    assert bands(fcm.messages) and not receivers.warned_cells()
    assert len({frame.body for frame in daemon.inbox.messages}) == len(updates) - 4 + count
