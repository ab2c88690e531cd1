"""What the archive is told of a lane's attempts: each message that arrived, or may have."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from sceewlog.delivery.destination import Destination
from sceewlog.delivery.job import Attempt, Job
from sceewlog.delivery.lane import Lane
from sceewlog.model import EMAIL, Kind, Note
from sceewlog.senders.base import Result, Verdict

CANCEL, REPORT = "cancel", "report"
_OWN_FORMATS = "sceewlog.formats."


class Arrival(str, Enum):
    DELIVERED = "delivered"
    UNSURE = "unsure"  # it may have arrived, though no answer said so
    PARTLY = "partly"  # it was handed over, but the script failed or the mail did not reach everyone


@dataclass(frozen=True, slots=True)
class Sent:
    """One message at one receiver. Its times are the wall clock's."""

    destination: str
    address: str
    event_key: str
    event_id: str
    number: int
    kind: str  # the value of a `Kind`, or CANCEL or REPORT
    format: str  # such as cap, quakeml, shakealert, push or mail
    extension: str
    time: float  # when the attempt began
    answered: float
    arrival: Arrival
    body: bytes
    receipt: str = ""
    detail: str = ""
    note: Note | None = None
    parts: tuple[str, ...] = ()
    test: bool = False
    magnitude: float | None = None
    origin_time: float | None = None
    # The cells of a grid file, which may have changed by the time that they are asked for. They are read as GeoJSON.
    outlines: Mapping[str, Any] = field(default_factory=dict)
    # It tells how the work ended that an earlier one began. Readers get the two as one.
    is_sequel: bool = False


class Witness:
    """It only copies references, as it runs on the lane's thread."""

    def __init__(self, lane: Lane, clock: Callable[[], float], keep: Callable[[Sent], None]) -> None:
        self._lane = lane
        self._clock = clock
        self._keep = keep
        self._format, self._extension = _format_of(lane.destination)
        self._doubted: dict[Job, set[int]] = {}

    def see(self, attempt: Attempt, result: Result, is_sequel: bool = False) -> None:
        if result.verdict is Verdict.DELIVERED:
            arrival = Arrival.DELIVERED
        elif is_sequel:
            arrival = Arrival.PARTLY
        elif result.unsure and self._is_new_doubt(attempt):
            arrival = Arrival.UNSURE
        else:
            return
        job, message, now = attempt.job, attempt.message, time.time()
        alert, destination = job.alert, self._lane.destination
        note: dict[str, Any] = message.note or {}
        outlines = destination.planner.push.cells.outlines(note["cells"]) if destination.planner else {}
        self._keep(
            Sent(
                destination.name,
                self._lane.sender.address,
                job.event_key,
                alert.event_id if alert else job.event_key,
                job.number,
                _kind_of(job, destination, note),
                self._format,
                self._extension,
                now - (self._clock() - attempt.started),
                now,
                arrival,
                message.body,
                result.receipt,
                result.detail,
                message.note,
                message.parts,
                alert.test if alert else False,
                alert.update.magnitude.value if alert else None,
                alert.update.origin.time.timestamp() if alert else None,
                outlines,
                is_sequel,
            )
        )

    def _is_new_doubt(self, attempt: Attempt) -> bool:
        """A cancellation may be tried for days, and one row says all about those tries."""
        waiting = self._lane.jobs
        if len(self._doubted) > 2 * len(waiting):
            self._doubted = {job: self._doubted[job] for job in waiting if job in self._doubted}
        bodies, body = self._doubted.setdefault(attempt.job, set()), hash(attempt.message.body)
        is_new = body not in bodies
        bodies.add(body)
        return is_new


def _kind_of(job: Job, destination: Destination, note: Note) -> str:
    if job.alert is None or destination.type == EMAIL:
        return REPORT
    if job.alert.cancel:
        return CANCEL
    # One alert may warn some cells and correct others.
    return (Kind.CORRECTION if note.get("corrected") else (job.on_wire or job.alert).kind).value


def _format_of(destination: Destination) -> tuple[str, str]:
    if destination.type == EMAIL:
        return "mail", "eml"
    kind = type(destination.format)
    is_own = kind.__module__.startswith(_OWN_FORMATS)
    return kind.__module__.split(".")[2] if is_own else kind.__name__, destination.format.extension
