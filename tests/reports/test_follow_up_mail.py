"""The mails of an event that is corrected, reviewed and cancelled, across restarts."""

import email
import time
from dataclasses import replace
from email.policy import default

from sceewlog.model import EMAIL, Decision, Delivery, EventRecord, Fate, Kind, Outcome
from sceewlog.reports.reporter import Reporter
from sceewlog.reports.schedule import ReportSchedule
from sceewlog.reports.writer import ReportWriter
from sceewlog.store.schema import key_of
from tests.support.common import wait_for
from tests.support.events import configuration, decide, feed_message, make_decider
from tests.support.peers import MailServer
from tests.support.running import http
from tests.support.serving import Server

SETTINGS = {
    "email.sendForAlertOnly": True,
    "email.smtpserver": "mail.example.org",
    "email.recipients": "duty@example.org",
    "email.subject": "EEW",
}


class Desk:
    """Each call is a process of its own, which finds the earlier ones' rows in `record`."""

    def __init__(self):
        self.record, self._core, self._updates = EventRecord("ev"), make_decider({"RegFilters.profiles": ""}), 0

    def decision(self, value, kind=Kind.WARNING, warned=None):
        self._updates += 1
        made, now = decide(self._core, self._updates, value), time.time()
        alert = replace(made.alert, kind=kind, warned_magnitude=warned, issued=now)
        return replace(
            made, time=now, alert=alert, outcome=Outcome.FOLLOW_UP if kind is Kind.FOLLOW_UP else Outcome.ALERT
        )

    def note(self, decision, *delivered):
        self.record.decisions.append(decision)
        for name in delivered:
            self.record.deliveries.append(
                Delivery(name, "ev", decision.alert.number, Fate.DELIVERED, time.time(), 0, "", 1)
            )

    def mails(self):
        """The start of each subject, the first line, and the kind that the peers go by."""
        found = []

        def send(key, message, subject):
            mail = email.message_from_bytes(message.body, policy=default)
            found.append((mail["Subject"].split(" / ")[0], mail.get_content().partition("|")[0].strip(), subject.kind))
            self.record.deliveries.append(Delivery(EMAIL, key, subject.number, Fate.DELIVERED, time.time(), 0))

        reporter = Reporter(configuration(SETTINGS).settings, None, None)
        writer = ReportWriter(
            ReportSchedule(60, 60), reporter, send, lambda *_: self.record, self.record.deliveries.append
        )
        writer.load(self.record, True)
        writer.start()
        writer.stop(60)
        return found


def test_a_correction_and_a_follow_up_are_each_told_once():
    desk = Desk()
    desk.note(desk.decision(7.4), "phones")
    assert desk.mails() == [("EEW", "", Kind.WARNING)]
    desk.note(desk.decision(6.4, Kind.CORRECTION, 7.4), "phones")
    fallen = "The estimate has fallen from M 7.4 to M 6.4. The alert is not cancelled."
    assert desk.mails() == [("Correction EEW", fallen, Kind.WARNING)]
    review = desk.decision(6.0, Kind.REVIEW)
    desk.note(review, "gfast")
    assert desk.mails() == [("EEW", "", Kind.WARNING)]
    # It brings no new row: the solution was known before it became the preferred one.
    alert = replace(review.alert, number=4, kind=Kind.FOLLOW_UP, warned_magnitude=7.4, issued=time.time())
    desk.note(replace(review, outcome=Outcome.FOLLOW_UP, update=None, alert=alert, time=alert.issued), "phones")
    over = "The earthquake is over. The reviewed solution is M 6.0, 46.00, 7.00. The warning of M 7.4 was too high."
    assert desk.mails() == [("Follow-up EEW", over, Kind.FOLLOW_UP)]
    assert desk.mails() == []
    desk.note(replace(desk.decision(6.1), outcome=Outcome.WITHHELD, alert=None))
    assert desk.mails() == [("EEW", "", Kind.WARNING)]


def test_a_cancellation_after_a_follow_up_names_only_those_that_were_warned():
    desk = Desk()
    desk.note(desk.decision(6.0), "siren")
    desk.note(desk.decision(6.0, Kind.REVIEW), "gfast")
    follow_up = desk.decision(6.0, Kind.FOLLOW_UP, 6.0)
    desk.note(follow_up)
    cancel = replace(follow_up.alert, number=4, cancel=True, issued=time.time())
    desk.note(Decision(Outcome.CANCEL, "by hand", cancel.issued, "ev", None, alert=cancel))
    ((subject, notice, _),) = desk.mails()
    assert subject == "CANCELLED EEW" and notice.splitlines()[-1:] == ["- siren: it takes no cancellations"]
    assert "gfast" not in notice and desk.mails() == []


def test_a_review_alone_is_no_alert_to_mail():
    desk = Desk()
    desk.note(desk.decision(6.0, Kind.REVIEW), "gfast")
    assert desk.mails() == []


def test_the_daemon_mails_a_follow_up_once_and_serve_tells_of_it(daemon, own, tmp_path):
    mail = own(MailServer())
    settings = SETTINGS | {"email.smtpserver": "127.0.0.1", "email.port": mail.port, "destinations": "cap"}
    settings |= {f"destination.cap.{key}": each for key, each in (("type", "cap-file"), ("folder", tmp_path / "cap"))}
    settings |= {"destination.cap.followUp": True}
    running, server = daemon(settings), own(Server(tmp_path, settings)).start()

    def subjects():
        return [each["Subject"].split(" / ")[0] for each in mail.messages if "startup" not in each["Subject"]]

    running.quake("ev", value=6.5)
    wait_for(subjects)
    ending = b'<follow_up_info follow_up_type="true"/></event_message>'
    running.publish(feed_message("ev", 1, 5.4, "follow_up").replace(b"</event_message>", ending))
    wait_for(lambda: len(subjects()) == 2)
    wait_for(
        lambda: [(each["MagnitudeValue"], each.get("Verdict")) for each in server.events()] == [("5.4000", "too high")]
    )
    sent = wait_for(
        lambda: [body for path in (tmp_path / "cap").glob("*.xml") if b">Past<" in (body := path.read_bytes())]
    )
    wait_for(lambda: http(f"{server.pages}/cap/{key_of('ev')}/2.xml")[1] == sent[0])
    assert b"The warning of M 6.5 was too high" in http(server.pages + "/events/ev")[1]
    running.wait_for_journal_row(
        "deliveries", "destination = 'email' AND event_id = 'ev' GROUP BY event_id HAVING count(*) = 2"
    )
    running.stop()
    running.start().quake("next", latitude=10)
    wait_for(lambda: any(each["Subject"].endswith("next") for each in mail.messages))
    assert subjects() == ["EEW", "Follow-up EEW", "EEW"]
    assert any(each["Subject"].startswith("Follow-up EEW / Mw5.40 / ") for each in mail.messages)
