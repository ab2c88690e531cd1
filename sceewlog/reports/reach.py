"""What really left of an event's alerts, and who holds it. Pages, reports and mail all go by this."""

from collections.abc import Collection
from dataclasses import replace

from sceewlog.model import EMAIL, REPORTS, Alert, Delivery, EventRecord, Fate, Kind, Outcome

_SAME_CLOCK_S = 600.0


def has_left(delivery: Delivery) -> bool:
    """From this host or another, wholly or in part."""
    return delivery.fate in (Fate.DELIVERED, Fate.BY_PEER) or bool(delivery.messages or delivery.notes)


def event_clock(alert: Alert) -> float:
    """When the alert was decided. An old earthquake played into a live system counts by its own times."""
    update_time, is_published = alert.update.time.timestamp(), alert.update.event.is_by_hand and not alert.test
    is_own_time = alert.cancel or is_published or abs(alert.issued - update_time) < _SAME_CLOCK_S
    return alert.issued if is_own_time else update_time


def noun_of(alert: Alert | None) -> str:
    return "alert" if alert is None else "cancellation" if alert.cancel else str(alert.kind.value)


def as_seen_after(follow_up: Alert, warnings: Collection[Alert]) -> Alert:
    """Its verdict is not to be about a magnitude that nobody was told."""
    values = [each.update.magnitude.value for each in warnings]
    if not values or follow_up.warned_magnitude in values:
        return follow_up
    return replace(follow_up, warned_magnitude=max(values))


class Reach:
    def __init__(self, record: EventRecord) -> None:
        self._record = record
        self._alerts = record.alerts
        self._by_number: dict[int, list[Alert]] = {}
        for alert in self._alerts:
            self._by_number.setdefault(alert.number, []).append(alert)
        self._rows: dict[int, list[Delivery]] = {}
        for delivery in record.deliveries:
            if delivery.destination not in (REPORTS, EMAIL):
                self._rows.setdefault(id(self.alert_of(delivery)), []).append(delivery)
        self.decided = [each for each in self._alerts if each.warns]
        self.warnings = [each for each in self.decided if self.has_left(each)]

    def alert_of(self, delivery: Delivery) -> Alert | None:
        """An alert that went before the journal was read may repeat a number."""
        namesakes = self._by_number.get(delivery.number, [])
        return next((each for each in reversed(namesakes) if each.issued <= delivery.time), next(iter(namesakes), None))

    def deliveries_of(self, alert: Alert) -> list[Delivery]:
        return self._rows.get(id(alert), [])

    def has_left(self, alert: Alert) -> bool:
        return any(map(has_left, self.deliveries_of(alert)))

    @property
    def first_warning(self) -> tuple[float, str] | None:
        """When a receiver first confirmed a warning, by the earthquake's clock, and at which destination."""
        confirmed = (
            (event_clock(alert) + each.latency_s, each.destination)
            for alert in self.warnings
            for each in self.deliveries_of(alert)
            if has_left(each)
        )
        return min(confirmed, default=None)

    @property
    def why_unsent(self) -> str:
        """Of an event whose warnings were decided, though none has left."""
        rows = [each for alert in self.decided for each in self.deliveries_of(alert)]
        fates = {each.fate for each in rows}
        causes = {
            "muted": Fate.MUTED in fates or any(each.muted for each in self.decided),
            "lost": any(each.lost for each in rows),
            "too old": Fate.TOO_OLD in fates,
            "not confirmed": Fate.SENDING in fates or any(each.doubtful for each in rows),
        }
        return ", ".join(words for words, holds in causes.items() if holds) or "no destination has taken it"

    @property
    def correction(self) -> Alert | None:
        """The last one that has left, unless a warning has left since."""
        told = [each for each in self._alerts if not each.cancel and each.kind in (Kind.WARNING, Kind.CORRECTION)]
        last = next(filter(self.has_left, reversed(told)), None)
        return last if last and last.kind is Kind.CORRECTION else None

    @property
    def follow_up(self) -> Alert | None:
        """The one in force. It need not have left."""
        alert = self._record.follow_up
        return as_seen_after(alert, self.warnings) if alert and not alert.cancel else None

    @property
    def cancellation(self) -> Alert | None:
        """The one in force. It need not have left."""
        is_cancelled = self._record.last_turn is Outcome.CANCEL
        return next((each for each in reversed(self._alerts) if each.cancel), None) if is_cancelled else None

    def not_told(self) -> dict[str, str]:
        """By name, the destinations whose warning the last cancellation has not ended, and why, if that is known."""
        holders: dict[str, str] = {}
        untold: dict[str, str] = {}
        for alert in self._alerts:
            for each in self.deliveries_of(alert):
                name = each.destination
                if alert.warns and (has_left(each) or each.doubtful or each.fate is Fate.SENDING):
                    holders[name] = ""
                elif alert.cancel and (each.lost or each.fate is Fate.SUPERSEDED):
                    # With two hosts, the warning may have been the other's alone.
                    if name in holders or each.shared:
                        holders[name] = f"{each.fate.value}: {each.detail}"
                elif alert.cancel and each.fate is not Fate.SENDING:
                    holders.pop(name, None)
            if alert.cancel:
                untold = dict(sorted(holders.items()))
        return untold
