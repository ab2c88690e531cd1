"""What all hosts have sent to each destination, and which earthquakes each still holds."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from sceewlog.core.cache import ExpiringCache
from sceewlog.core.histories import MAX_REMEMBERED_EVENTS, MEMORY_S
from sceewlog.core.identity import EarthquakeIndex, SameEarthquake, Source
from sceewlog.delivery.peers.entries import Entry
from sceewlog.formats.base import History

_LIMIT = 5 * MAX_REMEMBERED_EVENTS


@dataclass(slots=True, eq=False)
class Sent:
    """An entry of a delivery, and `time` by our clock. Each of a peer's stands in for one alert of ours."""

    entry: Entry
    time: float
    used: bool = False
    stored: bool = False


@dataclass(slots=True, eq=False)
class Thread:
    """One event as a destination's receivers know it. `owner` is the key of our event that goes on with it."""

    destination: str
    key: str
    event_id: str
    owner: str = ""
    sent: list[Sent] = field(default_factory=list)
    by_peers: list[Sent] = field(default_factory=list)
    history: History = field(default_factory=History)
    known: set[object] = field(default_factory=set)

    @property
    def last_number(self) -> int:
        return self.sent[-1].entry.number_sent if self.sent else 0


@dataclass(slots=True)
class Holding:
    """A peer's latest word on one of its events, and when and in which of its runs we heard it."""

    entry: Entry
    time: float
    boot: str


class Board:
    def __init__(self, host: str, same: SameEarthquake) -> None:
        self._host = host
        self._thread_places, self._holding_places = EarthquakeIndex(same), EarthquakeIndex(same)
        self._threads: ExpiringCache[Thread] = ExpiringCache(_LIMIT, lambda key, _: self._thread_places.forget(key))
        self._owned: ExpiringCache[Thread] = ExpiringCache(_LIMIT)
        self._holdings: ExpiringCache[Holding] = ExpiringCache(_LIMIT, lambda key, _: self._holding_places.forget(key))

    def expire(self, now: float) -> None:
        for cache in (self._threads, self._owned, self._holdings):
            cache.expire(now - 2 * MEMORY_S, 100)

    def add_holding(self, entry: Entry, now: float, boot: str) -> None:
        name = f"{entry.host}|{entry.key}"
        self._holding_places.enter(name, entry.source)
        known = self._holdings.get(name)
        if known is None or known.boot != boot or known.entry.number < entry.number:
            self._holdings.put(name, Holding(entry, now, boot), now)

    def holdings(self, source: Source) -> Iterator[Holding]:
        return filter(None, map(self._holdings.get, self._holding_places.at(source)))

    def add_sent(self, entry: Entry, time: float, now: float) -> Sent | None:
        """None if it is known already."""
        thread = self.thread(entry.destination, entry.thread, entry.event_id, now)
        if entry.identity in thread.known:
            return None
        thread.known.add(entry.identity)
        self._thread_places.enter(f"{entry.destination}|{entry.thread}", entry.source)
        thread.sent.append(sent := Sent(entry, time))
        thread.sent.sort(key=lambda each: (each.entry.number_sent, each.time))
        thread.by_peers = [each for each in thread.sent if each.entry.host != self._host]
        notes = [note for each in thread.sent if each.entry.messages for note in each.entry.notes]
        thread.history = History(sum(each.entry.messages for each in thread.sent), notes)
        return sent

    def thread(self, destination: str, key: str, event_id: str, now: float) -> Thread:
        return self._threads.use(f"{destination}|{key}", lambda: Thread(destination, key, event_id), now)

    def threads_at(self, destination: str, source: Source) -> list[Thread]:
        threads = map(self._threads.get, self._thread_places.at(source))
        return [thread for thread in threads if thread and thread.destination == destination]

    def owned(self, destination: str, key: str) -> Thread | None:
        return self._owned.get(f"{destination}|{key}")

    def own(self, thread: Thread, key: str, now: float) -> Thread:
        thread.owner = key
        return self._owned.put(f"{thread.destination}|{key}", thread, now)

    def best_match(self, destination: str, key: str, source: Source) -> Thread | None:
        """The thread that our event goes on with: its own, one of the same ID, or else the nearest in time."""
        if thread := self.owned(destination, key):
            return thread
        free = [each for each in self.threads_at(destination, source) if not each.owner and each.sent]
        # A real earthquake must not go on under an ID that receivers have seen cancelled.
        free = [each for each in free if each.key == key or not each.sent[-1].entry.cancel]
        return min(free, key=lambda t: (t.key != key, abs(t.sent[-1].entry.source.time - source.time)), default=None)
