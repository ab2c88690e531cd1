"""Webhooks, against a web server and the Standard Webhooks library."""

import json
import select
import signal
import socket
import threading
import time
from base64 import b64encode
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from email.utils import formatdate

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from sceewlog.assembly.destinations import Destinations
from sceewlog.assembly.formats import Formats
from sceewlog.errors import InputError
from sceewlog.formats.base import History
from sceewlog.model import Fate
from sceewlog.senders import webhook
from sceewlog.senders.base import Verdict
from tests.support.checks import text
from tests.support.common import SCENARIOS, free_port, wait_for
from tests.support.events import NOW, an_alert, configuration, offline, scml
from tests.support.fault_suite import FaultSuite
from tests.support.in_process import cancellation, fresh_alert
from tests.support.receiver import DROP, HANG, TRICKLE, Receiver, ReceiverRig, destination

SECRET = "whsec_" + b64encode(b"a synthetic key of 32 bytes here").decode()
TOKEN = "t0ken-in-the-URL"


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    for name in ("https_proxy", "HTTPS_PROXY", "no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def receiver(own):
    return own(Receiver())


@pytest.fixture
def connect(own):
    """Gives a sender, and a message for it."""

    def make(url, **keys):
        chosen = offline(destination("webhook", url=url, **{"timeout": 20} | keys))
        return own(chosen.make_sender()), chosen.compose(an_alert(), History())[0]

    return make


class TestWebhook(FaultSuite):
    @pytest.fixture
    def rig(self, own, certificates):
        receiver = own(Receiver(certificates))
        keys = {"url": f"{receiver.url}/{TOKEN}", "secret": SECRET, "caFile": certificates.ca, "timeout": 1000}
        yield ReceiverRig(receiver, destination("webhook", **keys), (TOKEN, SECRET[6:]))
        pairs = {(post.headers["webhook-id"], post.body) for post in receiver.attempts}
        assert len(pairs) == len(dict(pairs)) == len({body for _, body in pairs})

    def test_a_cancellation_waits_for_its_hung_warning_while_other_events_pass(self, rig, trial):
        rig.hang()
        warning = trial.send()
        wait_for(rig.has_hung)
        trial.offer(cancellation(warning))
        trial.wait_until_delivered(trial.send())
        assert kinds(rig.receiver.attempts, warning) == ["alert"] and not trial.lane.problem
        rig.end_hang()
        wait_for(lambda: trial.lane.counts[Fate.DELIVERED] == 4)
        assert kinds(rig.receiver.taken, warning) == ["alert", "cancel"]

    def test_an_undone_cancellation_that_hangs_is_neither_repeated_nor_passed_by_its_own_event(self, rig, trial):
        rig.hang()
        trial.offer(cancel := cancellation(trial.alerts[0]))
        wait_for(rig.has_hung)
        trial.resume(cancel.event_key)
        trial.offer(replace(cancel, cancel=False, number=3))
        trial.wait_until_delivered(trial.send())
        assert kinds(rig.receiver.attempts, cancel) == ["alert", "cancel"]
        rig.end_hang()
        wait_for(lambda: trial.lane.counts[Fate.DELIVERED] == 3)
        assert kinds(rig.receiver.attempts, cancel) == ["alert", "cancel", "alert"]

    def test_an_event_that_fails_and_then_hangs_holds_no_other(self, rig, trial):
        rig.receiver.script.extend([DROP, HANG])
        trial.send()
        wait_for(rig.has_hung)
        trial.wait_until_delivered(trial.send())

    def test_an_event_that_is_always_refused_holds_neither_a_late_answer_nor_a_cancellation(self, rig, trial):
        rig.slow(1)
        rig.receiver.otherwise = lambda post: 503 if b"refused" in post.body else 200
        warning = trial.send()
        trial.offer(fresh_alert(event="refused"))
        trial.offer(cancellation(warning))
        wait_for(lambda: trial.lane.counts[Fate.DELIVERED] == 3)
        assert kinds(rig.receiver.taken, warning) == ["alert", "cancel"]

    def test_a_cancellation_gets_its_turn_behind_an_event_that_is_always_refused(self, rig, trial):
        rig.receiver.otherwise = lambda post: 503 if b"refused" in post.body else 200
        trial.offer(fresh_alert(event="refused"))
        trial.offer(cancellation(trial.alerts[0]))
        wait_for(lambda: kinds(rig.receiver.taken, trial.alerts[0]) == ["alert", "cancel"], "the cancellation")

    def test_a_new_event_keeps_its_turn_among_one_that_hangs_and_one_that_is_refused(self, rig, trial):
        rig.hang()
        trial.send()
        wait_for(rig.has_hung)
        rig.receiver.otherwise = lambda post: 503 if b"refused" in post.body else 200
        trial.offer(fresh_alert(event="refused"))
        trial.wait_for_problem()
        new = trial.send()
        before = len(rig.receiver.attempts)
        trial.wait_until_delivered(new)
        assert next(n for n, post in enumerate(rig.receiver.attempts) if kinds([post], new)) <= before + 2

    def test_the_failure_of_another_post_does_not_cut_retry_after_short(self, rig, trial):
        rig.receiver.script.extend([HANG, 429])
        rig.receiver.headers = {"Retry-After": "3"}
        older = trial.send()
        wait_for(lambda: len(rig.receiver.script) == 1)
        start, newer = time.monotonic(), trial.send()
        trial.wait_for_problem()
        rig.end_hang()
        wait_for(lambda: len(rig.receiver.taken) > 1)
        assert time.monotonic() - start >= 3
        trial.wait_until_delivered(older, newer)

    def test_no_more_than_three_posts_are_open_at_once(self, rig, trial):
        rig.receiver.script.extend([HANG] * 4)
        alerts = [trial.send() for _ in range(4)]
        wait_for(lambda: len(rig.receiver.script) == 1)
        with pytest.raises(AssertionError):
            wait_for(rig.has_hung, seconds=1.5)
        rig.end_hang()
        trial.wait_until_delivered(*alerts)


def test_a_post_that_may_be_queued_behind_another_has_the_time_of_both(receiver, connect):
    sender, first = connect(receiver.url, timeout=4)
    receiver.script.extend([HANG, HANG])
    with ThreadPoolExecutor() as pool:
        earlier = pool.submit(sender.send, first)
        wait_for(lambda: receiver.attempts)
        assert sender.send(replace(first, body=b"second")).detail == "no answer within 8 s"
        assert earlier.result().detail == "no answer within 4 s"


def kinds(posts, alert):
    heads = (json.loads(post.body)["alert"] for post in posts)
    return [head["kind"] for head in heads if head["eventId"] == alert.event_id]


def test_a_drill_posts_signed_geojson_on_one_connection_and_logs_no_secret(run, receiver):
    settings = destination("webhook", url=f"{receiver.url}/in?key={TOKEN}", secret=SECRET, timeout=20)
    drill = run("--playback", SCENARIOS / "false-alarm.xml", "--send", "--debug", settings=settings)
    alerts = [Webhook(SECRET).verify(post.body, post.headers)["alert"] for post in receiver.taken]
    assert [(each["kind"], each["test"]) for each in alerts] == [("alert", True)] * 4 + [("cancel", True)]
    assert len({post.headers["webhook-id"] for post in receiver.taken}) == 5
    ((path, media_type, _),) = {(post.path, post.headers["content-type"], post.client) for post in receiver.taken}
    assert (path, media_type, drill.status) == (f"/in?key={TOKEN}", "application/geo+json", 0)
    with pytest.raises(WebhookVerificationError):
        Webhook(SECRET).verify(receiver.taken[0].body.replace(b"true", b"false"), receiver.taken[0].headers)
    check = run("--check-config", "--journal.activate=false", settings=settings)
    assert "destination.webhook.url = ***" in check.stdout and check.status == 0
    said = drill.stdout + drill.stderr + check.stdout + check.stderr
    assert TOKEN not in said and SECRET[6:] not in said


def test_a_replay_needs_no_url_secret_or_key_and_contacts_nobody(run, receiver):
    settings = destination("chat") | destination("webhook", url=receiver.url, secret="none yet")
    settings |= destination("cap-file", folder="cap", signKey="absent.pem", signRequired=True)
    replay = run(
        "--playback",
        SCENARIOS / "false-alarm.xml",
        settings=settings | {"destinations": ["chat", "webhook", "cap-file"]},
    )
    assert [json.loads(body)["alert"]["number"] for body in replay.messages("webhook")] == [1, 2, 3, 4, 5]
    assert replay.messages("chat")[-1].startswith(b"CANCELLED") and len(replay.messages("cap-file")) == 5
    assert (replay.outbox / "webhook" / "001-marn2024ewqb.geojson").exists() and not receiver.connections


def test_convert_prints_geojson(run):
    printed = run("convert", "--format", "geojson", stdin=scml((5.0, 6.1)).encode()).stdout
    assert json.loads(printed)["alert"]["magnitude"] == 6.1


def test_a_copy_has_the_same_id_after_a_reload_and_a_restart(daemon, receiver):
    settings = destination("webhook", url=receiver.url, secret=SECRET, format="cap1.2", timeout=20, maxAge=600)
    receiver.status = 503
    running = daemon(settings)
    wait_for(lambda: receiver.connections, "a connection before any alert")
    running.process.send_signal(signal.SIGHUP)
    running.wait_for_log("reloaded")
    running.quake("77", value=6.0)
    wait_for(lambda: receiver.attempts)
    running.wait_for_journal_row("decisions", "outcome = 'alert'")
    running.stop()
    receiver.status = 200
    running.start()
    (post,) = wait_for(lambda: receiver.taken)
    assert {each.headers["webhook-id"] for each in receiver.attempts} == {post.headers["webhook-id"]}
    Webhook(SECRET).verify(post.body, post.headers, json_parse=False)
    assert (text(post.body, "identifier"), post.headers["content-type"]) == ("77", "application/xml")


def test_the_id_outlasts_a_restart_and_differs_for_every_other_message():
    def identifier(alert):
        return offline(destination("webhook")).compose(alert, History())[0].parts[0]

    alert, drill = an_alert(), replace(an_alert(), test=True)
    assert identifier(alert) == identifier(an_alert(now=NOW + 3)) == "msg_cc41d779f67237106929182499dfab90"
    reused = replace(alert.update, event=replace(alert.update.event, generation=2))
    others = [replace(alert, number=2), replace(alert, cancel=True), replace(alert, update=reused), an_alert(1, 5.1)]
    others += [an_alert(event="other"), drill, replace(drill, issued=NOW + 60)]
    assert len({identifier(each) for each in [alert, *others]}) == 8


@pytest.mark.parametrize(
    ("status", "retry_after", "verdict", "wait_s"),
    [
        (204, "", Verdict.DELIVERED, 0),
        *((status, "", Verdict.GIVE_UP, 0) for status in (301, 307, 400, 404, 410)),
        *((status, "", Verdict.RETRY, 0.25) for status in (408, 429, 500)),
        (429, "3", Verdict.RETRY, 3),
        (429, "soon", Verdict.RETRY, 0.25),
        (503, "3600", Verdict.RETRY, 5),
        pytest.param(503, formatdate(time.time() + 86400, usegmt=True), Verdict.RETRY, 5, id="date"),
    ],
)
def test_each_answer_takes_one_attempt_and_no_redirect_is_followed(
    receiver, connect, status, retry_after, verdict, wait_s
):
    receiver.status, receiver.headers = status, {"Location": f"{receiver.url}/moved", "Retry-After": retry_after}
    sender, message = connect(receiver.url)
    result = sender.send(message)
    assert (result.verdict, result.wait_s, len(receiver.attempts)) == (verdict, wait_s, 1)
    assert "webhook-signature" not in receiver.attempts[0].headers


@pytest.mark.parametrize(("status", "verdict"), [(200, Verdict.DELIVERED), (503, Verdict.RETRY)])
def test_an_interim_answer_is_not_the_answer(receiver, connect, status, verdict):
    receiver.status = status
    receiver.interim = b"HTTP/1.1 102 Processing\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n"
    sender, message = connect(receiver.url)
    assert [sender.send(message).verdict for _ in range(2)] == [verdict] * 2
    assert len({post.client for post in receiver.attempts}) == 1


def test_an_answer_that_trickles_ends_at_the_time_out(receiver, connect):
    receiver.status = TRICKLE
    sender, message = connect(receiver.url, timeout=0.5)
    assert sender.send(message).detail == "no answer within 0.5 s"


def test_an_endless_error_page_does_not_spoil_the_next_post(receiver, connect):
    receiver.answer = b"x" * 300_000
    sender, message = connect(receiver.url)
    assert [sender.send(message).verdict for _ in range(2)] == [Verdict.DELIVERED] * 2


def test_the_link_is_opened_ahead_and_again_after_a_close_without_any_request(own, certificates, connect, monkeypatch):
    monkeypatch.setattr(webhook, "_REOPEN_AFTER_S", 0)
    port = free_port()
    sender, message = connect(f"https://127.0.0.1:{port}", caFile=certificates.ca)
    sender.tend()
    assert sender.problem == "no connection: Connection refused"
    receiver = own(Receiver(certificates, port))
    sender.tend()
    assert sender.problem == "" and wait_for(lambda: receiver.connections)
    receiver.hang_up()
    wait_for(lambda: sender.tend() and len(receiver.connections) == 2)
    assert sender.send(message).verdict is Verdict.DELIVERED
    assert (len(receiver.connections), len(receiver.attempts)) == (2, 1)


@pytest.mark.parametrize(("host", "trusted"), [("127.0.0.1", False), ("localhost", True)])
def test_an_unknown_authority_or_a_wrong_name_gets_nothing(own, certificates, connect, host, trusted):
    receiver = own(Receiver(certificates))
    sender, message = connect(f"https://{host}:{receiver.port}", caFile=certificates.ca if trusted else "none")
    result = sender.send(message)
    assert "CERTIFICATE_VERIFY_FAILED" in result.detail and host not in result.detail and not receiver.attempts


def test_a_login_and_accents_in_the_url(receiver, connect):
    sender, message = connect(f"http://eew:p%40ss@127.0.0.1:{receiver.port}/Zürich?a=%20b")
    sender.send(message)
    (post,) = receiver.taken
    assert (post.path, post.headers["authorization"]) == ("/Z%C3%BCrich?a=%20b", "Basic ZWV3OnBAc3M=")


def test_https_goes_through_the_environments_proxy(own, certificates, connect, monkeypatch):
    receiver, proxy, asked = own(Receiver(certificates)), own(socket.create_server(("127.0.0.1", free_port()))), []

    def tunnel():
        with proxy.accept()[0] as near, socket.create_connection(("127.0.0.1", receiver.port)) as far:
            asked.append(near.recv(4096))
            near.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
            while data := (source := select.select([near, far], [], [])[0][0]).recv(65536):
                (far if source is near else near).sendall(data)

    threading.Thread(target=tunnel, daemon=True).start()
    monkeypatch.setenv("https_proxy", f"http://127.0.0.1:{proxy.getsockname()[1]}")
    sender, message = connect(receiver.url, caFile=certificates.ca)
    assert sender.send(message).verdict is Verdict.DELIVERED
    assert asked[0].startswith(f"CONNECT 127.0.0.1:{receiver.port} ".encode())


@pytest.mark.parametrize(
    ("listed", "direct"),
    [
        *((each, True) for each in ("127.0.0.0/8", "example.org, ::1/128, 127.0.0.9/24", "127.0.0.1:PORT", "*")),
        *((each, False) for each in ("", "10.0.0.0/8,::/0", "127.0.0.1:1", "127.0.0.0/99")),
    ],
)
def test_no_proxy_takes_ranges_and_an_error_names_the_proxy(own, certificates, connect, monkeypatch, listed, direct):
    receiver, port = own(Receiver(certificates)), free_port()
    monkeypatch.setenv("https_proxy", f"http://user:{TOKEN}@127.0.0.1:{port}")
    monkeypatch.setenv("no_proxy", listed.replace("PORT", str(receiver.port)))
    sender, message = connect(receiver.url, caFile=certificates.ca)
    refused = f"no connection through the proxy 127.0.0.1:{port}: Connection refused"
    assert (sender.send(message).detail, len(receiver.taken)) == (("", 1) if direct else (refused, 0))


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *(
            ("url", url)
            for url in ("", TOKEN, f"ftp://127.0.0.1/{TOKEN}", f"http://127.0.0.1:{TOKEN}/", f"http://[{TOKEN}")
        ),
        ("url", f"http://127.0.0.1/a {TOKEN}"),
        ("url", f"http://127.0.0.1/a,{TOKEN}"),
        ("secret", f"{TOKEN}!" * 4),
        ("testUrl", TOKEN),
        ("secret", "whsec_c2hvcnQ="),
    ],
)
def test_a_bad_url_or_secret_stops_the_start_without_being_shown(key, value):
    with pytest.raises(InputError, match=f"destination.webhook.{key}: ") as caught:
        offline(destination("webhook", **{"url": "http://127.0.0.1/", key: value})).make_sender()
    assert TOKEN not in str(caught.value)


def test_plain_http_to_another_host_is_a_warning():
    chosen = configuration(destination("webhook", url="http://receiver.invalid/"))
    Destinations(Formats(chosen), offline=False).all()[0].make_sender()
    assert chosen.values.warnings == ["destination.webhook.url: http is not encrypted; prefer https"]
