"""When a report is due."""

from sceewlog.model import Decision, Outcome
from sceewlog.reports.schedule import ReportSchedule
from tests.support.events import an_alert


def test_an_update_brings_forward_a_report_that_waits_to_be_tried_again_and_it_is_made_once():
    schedule = ReportSchedule(timeout_s=5, keep_s=600)
    schedule.ask_for("ev", now=0, wait_s=30)
    schedule.add(Decision(Outcome.WITHHELD, "", 1, "ev", None, an_alert().update), now=1)
    assert [now for now in range(60) if schedule.take_due(now)] == [6]
