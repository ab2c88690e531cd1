"""Mutes hold back alerts during maintenance. They lie in a file of the user's, which no route can write."""

import fcntl
import json
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

from sceewlog.config.paths import Installation
from sceewlog.errors import InputError, describe
from sceewlog.files import read_json, write_atomically
from sceewlog.times import from_epoch

log = logging.getLogger(__name__)

MAX_MUTE_S = 24 * 3600.0
POLL_S = 0.1


@dataclass(frozen=True)
class Mute:
    """An empty `destination` stands for all."""

    destination: str
    since: float
    until: float

    def holds(self, now: float) -> bool:
        """A clock that was set back, or an edited file, cannot make it last."""
        return self.since - 60 <= now < min(self.until, self.since + MAX_MUTE_S)

    def covers(self, destination_name: str) -> bool:
        """The classic FCM destination's Firestore record goes with it."""
        name = "fcm" if destination_name == "firestore" else destination_name.partition(".")[0]
        return self.destination in ("", name)

    def __str__(self) -> str:
        return (
            f"{self.destination or 'every destination'} is muted until {from_epoch(self.until):%Y-%m-%d %H:%M:%S} UTC"
        )


def mute_file(installation: Installation) -> Path:
    return installation.local / "sceewlog" / f"{installation.name}.mutes.json"


def read_mutes(path: Path) -> list[Mute]:
    """Those that hold now."""
    if not path.exists():
        return []
    try:
        mutes = [Mute(str(e["destination"]), float(e["since"]), float(e["until"])) for e in read_json(path)["mutes"]]
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: not a file that `sceewlog mute` wrote; `sceewlog unmute` clears it") from error
    return [mute for mute in mutes if mute.holds(time.time())]


def write_mutes(path: Path, mutes: list[Mute]) -> None:
    write_atomically(path, json.dumps({"version": 1, "mutes": list(map(asdict, mutes))}).encode(), durable=True)
    path.chmod(0o644)


@contextmanager
def changing(path: Path) -> Iterator[None]:
    """Two commands at once must not undo each other."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.with_suffix(".lock").open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {describe(error)}") from error


class MuteWatch:
    """Reads the file on a thread of its own, so that no alert waits for the disk. A bad file mutes nothing."""

    def __init__(self, installation: Installation) -> None:
        self._path = mute_file(installation)
        self._mutes: dict[Mute, float] = {}  # each with its end by the monotonic clock
        self._version: object = None

    def start(self, stopping: threading.Event) -> None:
        def watch() -> None:
            while not stopping.wait(POLL_S):
                self._read()

        self._read()
        threading.Thread(target=watch, name="mutes", daemon=True).start()

    def current(self) -> list[Mute]:
        return [mute for mute, end in self._mutes.items() if time.monotonic() < end]

    def reason(self, destination_name: str) -> str:
        return next((str(mute) for mute in self.current() if mute.covers(destination_name)), "") if self._mutes else ""

    def _read(self) -> None:
        try:
            found = self._path.stat()
            version: object = found.st_ino, found.st_mtime_ns
        except OSError:
            version = None
        mutes = {mute: self._mutes[mute] for mute in self.current()}
        if version != self._version:
            self._version = version
            try:
                ahead_s = time.time() - time.monotonic()
                # One that is running keeps its end, whatever the clock has done since.
                mutes = {
                    each: mutes.get(each, min(each.until, each.since + MAX_MUTE_S) - ahead_s)
                    for each in read_mutes(self._path)
                }
            except (InputError, OSError) as error:
                log.error("%s; nothing is muted", error)
                mutes = {}
        before, self._mutes = self._mutes, mutes
        for mute in mutes:
            if mute not in before:
                log.warning("%s; only cancellations go", mute)
        for name in {mute.destination for mute in before} - {mute.destination for mute in mutes}:
            log.warning("the mute of %s has ended", name or "every destination")
