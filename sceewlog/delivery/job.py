"""One alert on its way to one destination, and what a lane is handed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import inf
from typing import NamedTuple, Protocol

from sceewlog.delivery.destination import Destination
from sceewlog.delivery.ledger import Account, Told
from sceewlog.formats.base import History, Message
from sceewlog.model import MEMORY_S, Alert, Begun, Delivery, Kind, Note


class Ruling(NamedTuple):
    """Of the peers. With no field set, the alert goes."""

    wait: bool = False
    skip: str = ""  # names the peer that delivered it
    holder: str = ""  # who keeps a cancellation waiting, by holding the earthquake


@dataclass(slots=True, eq=False)
class Job:
    """An alert's messages are composed at its turn, when the history is complete. A mail has its own and no account."""

    event_key: str
    number: int
    issued: float
    alert: Alert | None = None
    messages: list[Message] | None = None  # those still to send
    account: Account | None = None
    place: int = 0
    # What has not been recorded yet: messages that arrived, and the notes of those that may have.
    sent: list[Message] = field(default_factory=list)
    doubtful: list[Note | None] = field(default_factory=list)
    noted: Message | None = None  # the last whose beginning was recorded
    inherited: bool = False  # an earlier process may have sent it
    has_rows: bool = False  # so it needs one that ends it
    delivered: int = 0
    refused: int = 0
    failures: int = 0
    detail: str = ""
    # The alert as receivers get it, and how much of a peer's history it was composed from.
    on_wire: Alert | None = None
    composed_after: int = 0
    ruling: Ruling = Ruling()
    has_gaps: bool = False  # it left cells to another push, which then failed

    @property
    def cancels(self) -> bool:
        return self.alert is not None and self.alert.cancel

    @property
    def lasts(self) -> bool:
        """Whether it is worth sending for much longer than a warning."""
        return self.alert is not None and (self.alert.cancel or self.alert.kind is Kind.FOLLOW_UP)

    @property
    def is_repeat(self) -> bool:
        return self.alert is not None and self.alert.again

    def again(self, now: float, kind: Kind | None = None) -> Job:
        """For what the alert has yet to say. It keeps its number and its age."""
        assert self.alert is not None
        waited_s = self.alert.waited_s + now - self.issued
        alert = replace(self.alert, issued=now, waited_s=waited_s, again=True, kind=kind or self.alert.kind)
        return Job(self.event_key, self.number, now, alert, account=self.account, place=self.place)

    @property
    def since(self) -> float:
        """When its age begins."""
        return self.issued - self.alert.waited_s if self.alert else self.issued

    def life_s(self, destination: Destination) -> float:
        """A cancellation waits for as long as its alert is remembered, or a false alert would stay standing."""
        if self.cancels:
            return MEMORY_S
        return destination.follow_up.within_s if self.lasts and destination.follow_up else destination.max_age_s

    def expiry(self, destination: Destination) -> float:
        return self.since + min(self.life_s(destination), destination.give_up_s)


@dataclass(slots=True, eq=False)
class Attempt:
    """For whoever drives the lane: give the message to the sender, and report the result."""

    job: Job
    message: Message
    started: float


class Referee(Protocol):
    """Stands between a destination and the peers of this host."""

    def ruling(self, destination: Destination, alert: Alert) -> Ruling: ...

    def is_under_way(self, destination: Destination, alert: Alert) -> bool:
        """Whether a peer of better rank is getting on with as much."""

    def has_warned(self, destination: Destination, alert: Alert) -> bool:
        """Whether receivers hold any host's warning of it."""

    def told(self, destination: Destination, alert: Alert) -> Told | None:
        """What receivers hold, if a peer has had a part in it."""

    def is_overwritten(self, destination: Destination, alert: Alert) -> bool:
        """Whether any host has sent another earthquake under the ID that receivers know it by."""

    def continued(self, destination: Destination, alert: Alert) -> tuple[Alert, History]:
        """The alert under the ID and number that receivers expect next, and all that any host has sent them."""

    def has_heard_a_peer(self) -> bool:
        """Since this process began."""

    def note_unfinished(self, destination: Destination, alert: Alert) -> None:
        """An earlier process left the alert without an ending."""

    def share(self, destination: Destination, job: Job, delivery: Delivery) -> Delivery:
        """Tell the peers. Returns the delivery with what the journal must keep of them."""


@dataclass(slots=True)
class Surroundings:
    """`muted` gives a reason for a destination's name, and `jitter` a number from 0 to 1. The node sets the times."""

    queue_size: int
    record: Callable[[Delivery | Begun], None]
    muted: Callable[[str], str]
    jitter: Callable[[], float]
    started: float
    skew_s: float = 0.0  # the wall clock less the node's
    unread_until: float = -inf  # the journal is being read, and is waited for until then
    recent_unread_until: float = -inf  # the same for its newest events, which even a warning may wait for
