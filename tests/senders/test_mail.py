"""Mail, against aiosmtpd."""

import email
import email.policy
import io
import re
import socket
import threading
from collections import Counter
from dataclasses import replace

import pytest
from PIL import Image

from sceewlog.assembly.reports import mail_destination
from sceewlog.model import Decision, Delivery, EventRecord, Fate, Outcome
from sceewlog.reports.mail import not_told, report_mail, startup_mail
from sceewlog.senders.base import Verdict
from tests.support.common import DATA, SCENARIOS, wait_for
from tests.support.events import an_alert, configuration, scml
from tests.support.fault_suite import FaultSuite, Rig, Trial
from tests.support.peers import MailServer

MAIL = {"email.smtpserver": "127.0.0.1", "email.recipients": ["a@example.org", "b@example.org"], "email.host": "eew"}
MAIL |= {"email.senderaddress": "eew@example.org", "generateReportTimeout": 0.2}


def test_the_mail_is_the_originals_with_an_html_part_that_shows_its_pictures(run):
    (body,) = run("--playback", SCENARIOS / "alps.xml", settings=MAIL | {"generateReportTimeout": 5}).messages("email")
    ours = email.message_from_bytes(body, policy=email.policy.default)
    theirs = email.message_from_bytes((DATA / "original/report.eml").read_bytes(), policy=email.policy.default)
    assert (ours["Subject"], ours["From"], ours["To"]) == (
        theirs["Subject"],
        theirs["From"],
        "a@example.org, b@example.org",
    )
    assert ours["Date"].datetime.tzinfo is not None
    assert ours.get_body(["plain"]).get_content().splitlines() == theirs.get_content().splitlines()
    pictures = {part["Content-ID"][1:-1]: part.get_content() for part in ours.walk() if part["Content-ID"]}
    assert re.findall('src="cid:([^"]+)"', ours.get_body(["html"]).get_content()) == list(pictures)
    assert [len(Image.open(io.BytesIO(each)).getcolors(10**6)) > 20 for each in pictures.values()] == [True, True]


@pytest.mark.parametrize(
    ("mode", "password"), [("plain", "Pa55-word"), ("starttls", "Pä55 word"), ("ssl", "Pa55-word")]
)
def test_start_up_mail_and_report_with_a_login_and_reports_off(daemon, certificates, own, tmp_path, mode, password):
    server = own(MailServer(certificates, mode, ("eew", password)))
    (tmp_path / "login").write_text(f'username=eew\npassword="{password}"\n')
    settings = {"email.usetls": mode == "starttls", "email.usessl": mode == "ssl", "email.caFile": certificates.ca}
    settings |= {"email.authenticate": True, "email.credentials": tmp_path / "login", "report.activate": False}
    running = daemon(MAIL | settings | {"email.port": server.port})
    server.wait(1)  # a report may pass a slow start-up mail
    running.quake("a&#10;Bcc: c@example.org".replace("&#10;", "\n"))
    start_up, report = server.wait(2)
    assert start_up["Subject"] == "sceewlog startup message"
    assert report["Subject"] == "EEW / Mw5.00 / 5.00s / eew / a Bcc: c@example.org"
    assert server.recipients[1] == MAIL["email.recipients"]
    assert not running.reports.exists() and password not in running.log


@pytest.mark.parametrize("key", ["email.usetls", "email.usessl"])
def test_an_unknown_certificate_gets_no_mail(daemon, certificates, own, key):
    server = own(MailServer(certificates, "starttls" if key == "email.usetls" else "ssl"))
    daemon(MAIL | {"email.port": server.port, key: True}).wait_for_log("certificate verify failed")
    assert not server.messages


def test_a_server_that_hangs_up_or_defers_is_tried_again_and_one_that_refuses_is_not(daemon, own):
    server = own(MailServer())
    server.script = ["550 no start-up mails", "hang up", "451 later"]
    running = daemon(MAIL | {"email.port": server.port})
    running.wait_for_log("start-up mail failed")
    running.quake()
    assert server.wait(1)[0]["Subject"].startswith("EEW / Mw5.00")


BIG = {"RegFilters.profiles": ["all", "big"], "RegFilters.profile.big.magThresh": 6, "email.profiles": "big"}


@pytest.mark.parametrize(
    ("settings", "mails"),
    [
        ({"email.magThresh": 5}, 0),
        ({"email.magThresh": 4.9}, 1),
        ({"RegFilters.profile.global.magThresh": 6}, 1),
        ({"RegFilters.profile.global.magThresh": 6, "email.sendForAlertOnly": True}, 0),
        ({"email.sendForAlertOnly": True}, 1),
        (BIG, 0),
        (BIG | {"RegFilters.profile.big.magThresh": 5}, 1),
    ],
)
def test_which_reports_are_mailed(run, settings, mails):
    done = run("--playback", "-", stdin=scml([5, 4]).encode(), settings=MAIL | {"generateReportTimeout": 5} | settings)
    assert len(done.messages("email")) == mails


def test_without_a_server_mail_is_off_with_one_warning(daemon):
    assert daemon().log.count("mail is off") == 1


class MailRig(Rig):
    secrets = ("Pa55-word", "UGE1NS13b3Jk")

    def __init__(self, folder, own, certificates, strict=False, **options):
        self.server = own(MailServer(certificates, "starttls", ("eew", "Pa55-word"), strict))
        self.login_file = folder / "login"
        self.login_file.write_text("username=eew\npassword=Pa55-word\n")
        options = {"port": self.server.port, "recipients": "a@example.org,b@example.org", "timeout": 60} | options
        options |= {"usetls": True, "caFile": certificates.ca, "authenticate": True, "credentials": self.login_file}
        self.settings = configuration(MAIL | {f"email.{key}": value for key, value in options.items()}).settings

    def destination(self):
        return mail_destination(self.settings)

    def offer(self, trial, alert):
        mail = startup_mail(self.settings.email, alert.event_id)
        trial.mail(alert.event_key, mail)

    def copies(self, alert):
        """The most that one recipient has, or 0 while one has none."""
        mails = zip(self.server.messages, self.server.recipients, strict=False)
        counts = Counter(each for mail, addresses in mails if alert.event_id in mail["Subject"] for each in addresses)
        return max(counts.values()) if len(counts) == 2 else 0

    def slow(self, seconds):
        self.server.delay_s = seconds

    def hang(self):
        self.server.script = ["hang"]

    def has_hung(self):
        return not self.server.script

    def end_hang(self):
        self.server.hang_ended = True

    def refuse(self):
        self.server.closed_for_mail = True

    def fail_partly(self):
        self.server.deferred = ["b@example.org"]

    def lose_credentials(self):
        self.server.login = ("eew", "n3w-word")

    def heal(self):
        self.server.closed_for_mail = False
        self.login_file.write_text(f"username=eew\npassword={self.server.login[1]}\n")


class TestMail(FaultSuite):
    @pytest.fixture
    def rig(self, tmp_path, own, certificates):
        return MailRig(tmp_path, own, certificates, timeout=1000)

    def test_a_full_mailbox_holds_up_no_later_mail_and_costs_the_others_no_second_copy(self, rig, trial):
        rig.server.deferred = ["b@example.org"] * 1000
        older, newer = trial.send(), trial.send()
        wait_for(lambda: trial.fate(newer))
        assert "deferred for b@example.org" in trial.deliveries[-1].detail
        rig.server.deferred.clear()
        trial.wait_until_delivered(older, newer)
        assert [rig.copies(older), rig.copies(newer)] == [1, 1]

    def test_a_hung_try_for_a_deferred_recipient_holds_up_no_later_mail(self, rig, trial):
        rig.fail_partly()
        rig.server.script = [None, "hang"]
        older = trial.send()
        wait_for(rig.has_hung)
        trial.wait_until_delivered(trial.send())
        rig.end_hang()
        trial.wait_until_delivered(older)


def test_a_deferred_report_does_not_follow_the_mail_that_cancels_it(tmp_path, own, certificates):
    rig = MailRig(tmp_path, own, certificates)
    sender = own(rig.destination().make_sender())
    for event, notice, deferred in (("one", "", 1), ("other", "", 1), ("one", "It is cancelled.", 0)):
        rig.server.deferred = ["b@example.org"] * deferred
        mail = report_mail(rig.settings.email, [an_alert(event=event).update], "", "", {}, False, notice)
        assert sender.send(mail).verdict is Verdict.DELIVERED
    wait_for(lambda: sender.tend() and not sender._deferred)
    mails = zip(rig.server.messages, rig.server.recipients, strict=True)
    subjects = [mail["Subject"].split() for mail, addresses in mails if "b@example.org" in addresses]
    assert [(words[0], words[-1]) for words in subjects] == [("CANCELLED", "one"), ("EEW", "other")]


def test_a_server_that_confirms_too_late_gets_a_mail_twice_at_most(tmp_path, own, certificates):
    rig = MailRig(tmp_path, own, certificates, timeout=3)
    rig.slow(3600)
    trial = own(Trial(rig))
    alert = trial.send()
    assert wait_for(lambda: trial.fate(alert)) is Fate.FAILED
    assert rig.copies(alert) == 2 and "never confirmed" in trial.deliveries[-1].detail


@pytest.mark.parametrize(
    ("own_name", "looked_up", "option", "greeting"),
    [
        ("eew1", "eew1.example.org", "", "eew1.example.org"),
        ("eew1.example.org", "other.example.org", "", "eew1.example.org"),
        ("eew1", "eew1", "", "[127.0.0.1]"),
        ("eew1", "localhost.localdomain", "", "[127.0.0.1]"),
        ("eew1", None, "", "[127.0.0.1]"),
        ("eew1", "eew1.example.org", "mail.example.org", "mail.example.org"),
    ],
)
def test_a_strict_server_hears_a_full_name(
    tmp_path, own, certificates, monkeypatch, own_name, looked_up, option, greeting
):
    """A name of None stands for a DNS server that never answers."""
    rig, ended = MailRig(tmp_path, own, certificates, strict=True, heloName=option, senderaddress=""), threading.Event()
    monkeypatch.setattr(socket, "gethostname", lambda: own_name)
    monkeypatch.setattr(socket, "getfqdn", lambda *_: looked_up or (ended.wait(60) and ""))
    trial = own(Trial(rig))
    trial.wait_until_delivered(trial.send())
    ended.set()
    assert (rig.server.greetings, rig.server.senders) == ([greeting], [f"sceewlog@{greeting}"])
    assert rig.server.messages[0]["From"] == f"sceewlog@{greeting}"


def test_a_cancellation_that_has_reached_only_some_cells_does_not_count_as_told():
    warning = an_alert()
    alerts = warning, replace(warning, number=2, cancel=True)
    record = EventRecord("ev", [Decision(Outcome.ALERT, "", 0, "ev", None, alert=alert) for alert in alerts])
    record.deliveries = [Delivery("phones", "ev", n, Fate.SENDING, 0, 0, notes=({"band": 2 - n},)) for n in (1, 2)]
    assert not_told(record) == {"phones": ""}
    record.deliveries.append(Delivery("phones", "ev", 2, Fate.DELIVERED, 0, 0, messages=9))
    assert not_told(record) == {}


@pytest.mark.parametrize("delivered", [("a", "b"), ("b", "a")])
def test_the_destinations_that_were_not_told_stand_in_one_order_whichever_was_quicker(delivered):
    warning = an_alert()
    alerts = warning, replace(warning, number=2, cancel=True)
    record = EventRecord("ev", [Decision(Outcome.ALERT, "", 0, "ev", None, alert=alert) for alert in alerts])
    record.deliveries = [Delivery(name, "ev", 1, Fate.DELIVERED, 0, 0, messages=1) for name in delivered]
    assert list(not_told(record)) == ["a", "b"]
