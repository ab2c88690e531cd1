"""What the buffer tells the judge."""

from dataclasses import dataclass

from sceewlog.model import Event, Update


@dataclass(frozen=True, slots=True)
class Complete:
    """An update to decide. A `flaw` withholds it whatever the rules say; a `provisional` one may come again."""

    update: Update
    flaw: str = ""
    provisional: bool = False


@dataclass(frozen=True, slots=True)
class Unusable:
    magnitude_id: str
    event_id: str | None
    reason: str


@dataclass(frozen=True, slots=True)
class Amended:
    update: Update


@dataclass(frozen=True, slots=True)
class EventStatus:
    """Whether an event exists. `withdrawal` says why it does not."""

    event: Event
    withdrawal: str


Finding = Complete | Unusable | Amended | EventStatus
