"""A real scmaster with a second client, and what runs on it."""

from datetime import datetime, timedelta, timezone

from tests.support.checks import text
from tests.support.common import seiscomp_root, wait_for
from tests.support.events import moved_to, scml
from tests.support.running import BusDaemon, BusPeer
from tests.support.servers import Scevent, Scmaster


class Bus:
    def __init__(self, folder, broker, own, database):
        self.folder, self._broker, self._own = folder, broker, own
        self.scmaster = own(
            Scmaster(seiscomp_root(), folder / ("storing" if database else "scmaster"), database)
        ).start()
        self.peer = own(BusPeer(self.scmaster, folder))

    def daemon(self, settings=None, *arguments):
        return self._own(BusDaemon(self.folder, self._broker, self.scmaster, settings or {}, arguments))

    def scevent(self, settings=None):
        return self._own(Scevent(self.scmaster, self.folder / "scevent", settings)).start()

    def play(self, source):
        self.peer.send(self.peer.load(source))


def locate(bus, name, values, seconds_ago=8, **place):
    """Origins and magnitudes alone: the events are scevent's."""
    text = moved_to(scml(values, event=name, **place), datetime.now(timezone.utc) - timedelta(seconds=seconds_ago))
    bus.peer.send([each for each in bus.peer.load(text) if each[1] in ("origin", "magnitude")])


def event_of(bus, origin):
    query = "SELECT publicID FROM OriginReference JOIN PublicObject p ON p._oid = _parent_oid"
    query += f" WHERE originID = '{origin}'"
    return wait_for(lambda: bus.scmaster.query(query), f"the event of {origin}")[0][0]


def magnitude_ids(frames):
    return [text(frame.body, "preferredMagnitudeID").removeprefix("smi:ch.ethz.sed/sc3a/") for frame in frames]
