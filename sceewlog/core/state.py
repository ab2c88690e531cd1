"""What the buffer knows of each object, whether or not the object itself has arrived."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import datetime

from sceewlog.model import Arrival, Comment, Event, Magnitude, Origin, Phases, Update


@dataclass(slots=True, eq=False)
class Pending:
    """An update that waits for its origin, its event or its likelihood."""

    key: str
    time: datetime
    magnitude: Magnitude
    origin_id: str
    comments: dict[str, Comment]
    since: float
    superseded: bool = False
    overdue: bool = False  # already withheld for request of a likelihood, which may still come
    timed: bool = False
    done: bool = False


@dataclass(slots=True)
class MagnitudeState:
    magnitude: Magnitude | None = None
    key: str = ""
    time: datetime | None = None
    comments: dict[str, Comment] = field(default_factory=dict)
    seen: set[str] = field(default_factory=set)
    waiting: list[Pending] = field(default_factory=list)
    decided: Update | None = None
    preferred_by: str = ""


@dataclass(slots=True)
class OriginState:
    origin: Origin | None = None
    event_id: str = ""
    arrivals: dict[str, Arrival] = field(default_factory=dict)
    phases: Phases | None = None
    missing_picks: list[str] = field(default_factory=list)
    waiting: dict[Pending, None] = field(default_factory=dict)


@dataclass(slots=True)
class EventState:
    event: Event | None = None
    region: str = ""
    removed: bool = False
    preferred: tuple[str, str] = ("", "")  # the origin ID and magnitude version that last made an update
    waiting: dict[Pending, None] = field(default_factory=dict)
