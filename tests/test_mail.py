"""Mail, against aiosmtpd."""

import email
import email.policy
import io
import re

import pytest
from PIL import Image

from tests.support.common import DATA, SCENARIOS
from tests.support.events import scml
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
    running.quake()
    assert server.wait(1)[0]["Subject"].startswith("EEW / Mw5.00")
    assert "start-up mail failed" in running.log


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
