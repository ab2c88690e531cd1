"""What the overview, the report and the mail say alike of an event."""

from collections.abc import Callable

from sceewlog.model import EventRecord, Outcome, Update
from sceewlog.reports.reach import Reach


def label_of(record: EventRecord) -> str:
    """What it is, unless it is an earthquake that the daemon has heard of."""
    if any(each.magnitude.feed and each.magnitude.feed.test for each in record.updates[-1:]):
        return "test"
    if any(alert.test for alert in record.alerts):
        return "drill"
    return "published by hand" if any(alert.update.event.is_by_hand for alert in record.alerts) else ""


def why_withheld(record: EventRecord) -> list[str]:
    """If its last update was: the reason for that. If all were: also for the largest."""
    judged = [each for each in record.decisions if each.update and each.outcome is not Outcome.AMEND]
    if not judged or judged[-1].outcome is not Outcome.WITHHELD:
        return []
    largest = max(reversed(judged), key=lambda each: each.update.magnitude.value if each.update else 0)
    return list(dict.fromkeys(each.reason for each in ([] if record.alerts else [largest]) + judged[-1:]))


def follow_up_words(reach: Reach, place: Callable[[Update], str]) -> str:
    if (alert := reach.follow_up) is None:
        return ""
    where = place(alert.update) or alert.update.region or "{:.2f}, {:.2f}".format(*alert.update.epicentre)
    words = f"The earthquake is over. The reviewed solution is M {alert.update.magnitude.value:.1f}, {where}."
    if not reach.warnings or alert.warned_magnitude is None:
        return f"{words} No warning of it was sent."
    return f"{words} The warning of M {alert.warned_magnitude:.1f} was {alert.verdict}."


def correction_words(reach: Reach) -> str:
    if (alert := reach.correction) is None or reach.cancellation:
        return ""
    before = f" from M {reach.warnings[-1].update.magnitude.value:.1f}" if reach.warnings else ""
    return f"The estimate has fallen{before} to M {alert.update.magnitude.value:.1f}. The alert is not cancelled."
