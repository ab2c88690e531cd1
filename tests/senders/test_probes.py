"""Each sender's self-test against its real receiver, and what it says of its address and receipts."""

import json
import os
import time
from dataclasses import replace

import pytest

from sceewlog.assembly.destinations import Destinations
from sceewlog.assembly.formats import Formats
from sceewlog.formats.base import History, Message
from sceewlog.senders import probing
from sceewlog.senders.base import CONNECTING, Sender, Verdict
from sceewlog.senders.comments import CommentSender
from sceewlog.senders.mail import MailSender
from tests.senders.test_broker_faults import MqttRig, StompRig, deliver
from tests.support import google
from tests.support.checks import need
from tests.support.common import wait_for
from tests.support.events import an_alert, configuration
from tests.support.peers import MailServer, MqttInbox, StompInbox
from tests.support.receiver import Receiver, destination
from tests.support.servers import READER, Mosquitto, program

TEST = Message(b"test")


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    monkeypatch.setattr(probing, "LANE_WAIT_S", 20)


@pytest.fixture
def made(own):
    """Gives the sender of the last destination, and a test message for it."""

    def make(settings):
        chosen = Destinations(Formats(configuration(settings)), offline=False).all()[-1]
        return own(chosen.make_sender()), chosen.compose(replace(an_alert(), test=True), History())[0]

    return make


@pytest.fixture
def mosquitto(tmp_path, own):
    need(program("mosquitto"), "Mosquitto")
    return own(Mosquitto(tmp_path / "mosquitto")).start()


@pytest.fixture(params=["stomp", "3.1.1", "5"])
def broker(request, tmp_path, own):
    """Gives a rig, its sender, and the bodies at the staff's topic."""

    def make(with_topic):
        if request.param == "stomp":
            server, topic = request.getfixturevalue("activemq"), f"/topic/staff{time.time_ns()}"
            rig = StompRig(server, own, testTopic=topic * with_topic)
            inbox = own(StompInbox(server.port, topic))
        else:
            server = request.getfixturevalue("mosquitto")
            rig = MqttRig(server, tmp_path, own, protocol=request.param, testTopic="staff" * with_topic)
            inbox = own(MqttInbox(server.port, "staff"))
        return rig, own(rig.destination().make_sender()), inbox

    return make


def passed(result):
    assert result.verdict is Verdict.DELIVERED, result
    return result.detail


@pytest.mark.parametrize("with_topic", [False, True])
def test_a_broker_gets_the_test_at_the_test_topic_or_not_at_all(broker, with_topic):
    rig, sender, staff = broker(with_topic)
    detail = passed(sender.probe(TEST))
    assert "staff" in detail if with_topic else detail.endswith("only the link was checked, as no testTopic is set")
    assert sender.problem == "" and sender.address == f"127.0.0.1:{rig.proxy.port} {rig.topic}"
    real = Message(b"real")
    assert wait_for(lambda: sender.send(real).receipt).startswith(("RECEIPT ", "PUBACK "))
    assert set(wait_for(rig.received)) == {b"real"}
    assert len(staff.wait(int(with_topic))) == with_topic


def test_a_silent_broker_fails_the_test_within_the_limit_and_an_absent_one_is_named(broker, monkeypatch):
    rig, sender, _ = broker(False)
    deliver(sender, b"first")
    monkeypatch.setattr(probing, "LANE_WAIT_S", 0.2)
    rig.hang()
    assert sender.probe(TEST).detail.endswith("no answer within 0.2 s")
    rig.refuse()
    wait_for(lambda: "Connection refused" in sender.probe(TEST).detail)
    rig.heal()
    wait_for(lambda: sender.probe(TEST).verdict is Verdict.DELIVERED)
    assert sender.problem == ""


def test_a_denied_test_topic_fails_the_test_and_costs_no_alert(activemq, mosquitto, tmp_path, own):
    stomp = StompRig(activemq, own, "/topic/open.alerts", username=READER, hbtopic="", testTopic="/topic/closed")
    sender = own(stomp.destination().make_sender())
    assert "not authorized to write to: topic://closed" in sender.probe(TEST).detail
    deliver(sender, b"real")
    mqtt = MqttRig(mosquitto, tmp_path, own, {"username": READER}, protocol=5, testTopic="closed")
    sender = own(mqtt.destination().make_sender())
    assert sender.probe(TEST).detail.endswith("refused for the topic closed: Not authorized") and not sender.problem


def test_a_webhook_is_only_connected_to_and_that_clears_its_problem(made, own, certificates):
    receiver = own(Receiver(certificates))
    url = receiver.url.replace("://", "://user:secret@") + "/secret?secret"
    sender, message = made(destination("webhook", url=url, caFile=certificates.ca, timeout=20))
    receiver.script.append(500)
    assert sender.send(message).detail == sender.problem == "the receiver answered 500"
    assert passed(sender.probe(message)).startswith("connected, with TLS verified, and nothing posted; only the link")
    sender.tend()
    assert (sender.problem, len(receiver.attempts)) == ("", 1)
    receiver.headers = {"X-Amzn-RequestId": "a-1", "Request-Id": "/secret?secret"}
    assert (sender.address, sender.send(message).receipt) == (receiver.url, "HTTP 200, X-Amzn-RequestId: a-1")
    assert "verify failed" in made(destination("webhook", url=url, timeout=20))[0].probe(message).detail


def test_a_webhooks_test_goes_to_the_test_url_and_fails_if_either_is_down(made, own):
    receiver, staff = Receiver(), own(Receiver())
    sender, message = made(destination("webhook", url=receiver.url, testUrl=staff.url, timeout=20))
    try:
        assert passed(sender.probe(message)) == "connected, and posted to testUrl"
        assert json.loads(staff.taken[0].body)["alert"]["test"] is True
        staff.status = 404
        assert (sender.probe(message).detail, sender.problem) == ("testUrl: the receiver answered 404", "")
    finally:
        receiver.close()
    assert sender.probe(message).detail == "no connection: Connection refused" and not receiver.attempts


def test_a_folder_gets_no_file_and_the_test_folder_one(made, tmp_path):
    real, staff = tmp_path / "real", tmp_path / "staff"
    sender, message = made(destination("cap-file", folder=real))
    assert "no testFolder is set" in passed(sender.probe(message)) and not os.listdir(real)
    sender, message = made(destination("cap-file", folder=real, testFolder=staff))
    for _ in range(2):
        passed(sender.probe(message))
    assert [each.read_bytes() for each in staff.iterdir()] == [message.body] and not os.listdir(real)
    real.rmdir()
    real.touch()
    assert sender.probe(message).detail == f"{real}: File exists"
    real.unlink()
    assert (sender.address, sender.send(message).receipt) == (str(real), str(real / message.parts[0]))


def test_a_script_is_never_run(made, tmp_path):
    script = tmp_path / "siren"
    script.write_text(f"#!/bin/sh\ntouch {tmp_path}/rang\n")
    script.chmod(0o755)
    sender, message = made(destination("script", script=f"{script} --token secret"))
    sender.problem = "the last run failed"
    assert "not run" in passed(sender.probe(message)) and sender.problem == ""
    sender.close()
    assert not (tmp_path / "rang").exists()
    assert (sender.address, sender.send(message).later.result(30).receipt) == (str(script), "exit status 0")
    script.write_text("#!/no/python\n")
    assert sender.probe(message).detail == "/no/python: no such program"
    script.chmod(0o644)
    assert sender.probe(message).detail == f"{script}: is not executable"


def test_a_mail_server_gets_a_login_and_no_mail(own, certificates, tmp_path):
    server = own(MailServer(certificates, "starttls", ("eew", "right")))
    (tmp_path / "login").write_text("username=eew\npassword=wrong\n")
    keys = {"smtpserver": "127.0.0.1", "port": server.port, "recipients": "a@example.org", "usetls": True}
    keys |= {"caFile": certificates.ca, "authenticate": True, "credentials": tmp_path / "login", "heloName": "a.b"}
    sender = MailSender(configuration({f"email.{key}": value for key, value in keys.items()}).settings.email)
    message = Message(b"Subject: a\r\n\r\nb\r\n", parts=("eew@example.org", "a@example.org"))
    assert " 535 " in sender.probe(message).detail
    (tmp_path / "login").write_text("username=eew\npassword=right\n")
    assert passed(sender.probe(message)) == "the greeting and TLS and the login worked; no mail was sent"
    assert not server.senders
    assert (sender.address, sender.send(message).receipt) == (f"127.0.0.1:{server.port}", "250 OK")


@pytest.mark.parametrize("kind", ["fcm", "push"])
def test_fcm_validates_the_real_message_and_no_phone_gets_it(made, fcm, kind):
    sender, message = made(fcm.settings() | destination(kind))
    sender.start()
    assert passed(sender.probe(message)) == "FCM has validated the message, and sent it to no phone"
    fcm.revoke_tokens()
    passed(sender.probe(message))
    assert fcm.validated == [json.loads(message.body)["message"]] * 2 and not fcm.messages
    fcm.script.append(403)
    assert "403 SENDER_ID_MISMATCH" in sender.probe(message).detail
    assert sender.address == f"FCM project {google.PROJECT}"
    assert sender.send(message).receipt == f"projects/{google.PROJECT}/messages/1"


def test_firestore_only_has_its_credentials_checked(fcm):
    settings = fcm.settings("[EVENT_INFO]\nsave_evtinfo = true\ncollection_name = alerts\n") | destination("fcm")
    sender = Destinations(Formats(configuration(settings)), offline=False).all()[-1].make_sender()
    assert "nothing was written" in passed(sender.probe(TEST)) and len(fcm.tokens) == 1
    fcm.issues_tokens = False
    assert "invalid_grant" in sender.probe(TEST).detail


def test_comments_and_plug_ins_send_nothing():
    comments, plug_in = CommentSender(), Sender()
    comments.ask = plug_in.send = pytest.fail
    assert "nothing was sent" in passed(comments.probe(Message(b"", parts=("m", "EEW", "1", "add"))))
    assert "nothing was checked" in passed(plug_in.probe(TEST))
    for plug_in.problem in (CONNECTING, "down"):
        result = plug_in.probe(TEST)
        assert (result.verdict, result.detail) == (Verdict.RETRY, plug_in.problem)


def test_work_without_a_time_limit_is_given_one():
    assert probing.within(0.01, lambda: time.sleep(5)).detail == "no answer within 0.01 s"
