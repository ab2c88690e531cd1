"""What hosts tell each other. An entry never changes, and may come late, twice or out of order."""

from dataclasses import dataclass
from typing import Any

from sceewlog.core.identity import Source
from sceewlog.model import Note

AGAIN = "again"
# The destination of an operator's orders. Release 1.1 files them under it, and so passes them over.
ORDERS = "(orders)"


@dataclass(frozen=True, slots=True)
class Entry:
    """Of one alert: with a `destination` that messages have left for it, and otherwise that the host decided it.

    `key` and `number` are the host's own. Receivers know the event as `thread`, a key that may be another host's.
    Two systems can give one key to two earthquakes, so `began` says which is meant. Times are by the host's clock.
    """

    host: str
    key: str
    number: int
    time: float
    issued: float
    source: Source
    magnitude: float
    update_time: float
    cancel: bool
    destination: str = ""
    thread: str = ""
    event_id: str = ""
    number_sent: int = 0
    complete: bool = False
    messages: int = 0
    notes: tuple[Note, ...] = ()
    began: Source | None = None
    # Empty for an alert that may stand in for another host's. Otherwise a calm word's kind, AGAIN, or an order.
    kind: str = ""

    @property
    def identity(self) -> tuple[object, ...]:
        # Two jobs of one alert may end at the same moment.
        stamps = tuple(note.get("time") for note in self.notes[:1])
        return self.host, self.destination, self.key, self.number, self.time, self.kind, stamps

    def to_json(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__slots__}

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Entry":
        """Fields of a later release are passed over, so that hosts can be upgraded one at a time."""
        known = {name: fields[name] for name in cls.__slots__ if name in fields}
        known["source"], known["notes"] = Source(*fields["source"]), tuple(fields.get("notes", ()))
        known["began"] = Source(*fields["began"]) if fields.get("began") else None
        return cls(**known)
