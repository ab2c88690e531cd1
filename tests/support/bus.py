"""A real scmaster with a second client, and what runs on it."""

from tests.support.checks import text
from tests.support.common import seiscomp_root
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


def magnitude_ids(frames):
    return [text(frame.body, "preferredMagnitudeID").removeprefix("smi:ch.ethz.sed/sc3a/") for frame in frames]
