"""What the buffer knows of each object, whether or not the object itself has arrived."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum, auto

from sceewlog.core.findings import Existence
from sceewlog.model import DUPLICATE, NOT_EXISTING, Arrival, Comment, Event, Magnitude, Origin, Phases, Update


class Stage(Enum):
    """NEW → WAITING → OVERDUE → DONE. An update may skip any of them, but never goes back."""

    NEW = auto()  # its message is still being stored
    WAITING = auto()  # a part is missing, and a timer runs
    OVERDUE = auto()  # withheld for want of a likelihood, which may still come
    DONE = auto()


@dataclass(slots=True, eq=False)
class Pending:
    """An update that waits for its origin, its event or its likelihood."""

    key: str
    time: datetime
    magnitude: Magnitude
    origin_id: str
    comments: dict[str, Comment]
    since: float
    flaw: str = ""
    caught_up: bool = False
    stage: Stage = Stage.NEW


@dataclass(slots=True)
class MagnitudeState:
    magnitude: Magnitude | None = None
    key: str = ""
    time: datetime | None = None
    fetched: bool = False
    comments: dict[str, Comment] = field(default_factory=dict)
    seen: set[str] = field(default_factory=set)
    waiting: list[Pending] = field(default_factory=list)
    decided: Update | None = None
    preferred_by: str = ""


@dataclass(slots=True)
class OriginState:
    origin: Origin | None = None
    event_id: str = ""
    former_event_id: str = ""
    restored: bool = False  # its event is known only from the journal, which holds no splits
    arrivals: dict[str, Arrival] = field(default_factory=dict)
    phases: Phases | None = None
    missing_picks: list[str] = field(default_factory=list)
    magnitude_types: tuple[str, ...] = ()
    waiting: dict[Pending, None] = field(default_factory=dict)


@dataclass(slots=True)
class EventState:
    event: Event | None = None
    region: str = ""
    removed_at: float | None = None
    preferred: tuple[str, str] = ("", "")  # the origin ID and magnitude version that last made an update
    origins: dict[str, None] = field(default_factory=dict)  # all that have joined it; some may have left
    origins_at_removal: tuple[str, ...] = ()
    last_to_leave: tuple[str, float] = ("", 0.0)  # an origin's ID, and when
    waiting: dict[Pending, None] = field(default_factory=dict)

    @property
    def existence(self) -> Existence:
        if self.removed_at is not None:
            return Existence.REMOVED
        kind = self.event.type if self.event else ""
        return _BY_TYPE.get(kind, Existence.EXISTS)


_BY_TYPE = {NOT_EXISTING: Existence.NOT_EXISTING, DUPLICATE: Existence.DUPLICATE}
