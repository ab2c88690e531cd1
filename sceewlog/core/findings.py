"""What the buffer tells the judge."""

from dataclasses import dataclass
from enum import Enum

from sceewlog.model import DUPLICATE, NOT_EXISTING, Event, Update


@dataclass(frozen=True, slots=True)
class Complete:
    """An update to decide. A `flaw` withholds it whatever the rules say; a `provisional` one may come again."""

    update: Update
    flaw: str = ""
    provisional: bool = False
    caught_up: bool = False  # it was missed on the bus, so later updates may have come first
    missed_s: float = 0.0


@dataclass(frozen=True, slots=True)
class Unusable:
    magnitude_id: str
    event_key: str | None
    reason: str


@dataclass(frozen=True, slots=True)
class Amended:
    update: Update


class Existence(Enum):
    """The values are the reasons in the log."""

    EXISTS = "event: it exists again and may alert"
    DUPLICATE = f"event: its type is {DUPLICATE}"
    NOT_EXISTING = f"event: its type is {NOT_EXISTING}"
    REMOVED = "event: it was removed"
    REPLACED = "event: its ID was given to another"

    @property
    def withdrawn(self) -> bool:
        return self in (Existence.NOT_EXISTING, Existence.REMOVED)


@dataclass(frozen=True, slots=True)
class EventStatus:
    event: Event
    existence: Existence


@dataclass(frozen=True, slots=True)
class OriginJoined:
    origin_id: str
    event: Event


@dataclass(frozen=True, slots=True)
class Emptied:
    """A removed event whose last origin has just gone to another: a merge, whichever origin its warning came from."""

    event: Event
    last_move: OriginJoined


Finding = Complete | Unusable | Amended | EventStatus | OriginJoined | Emptied
