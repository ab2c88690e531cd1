"""Chat texts, and Apprise's real services pointed at a local web server."""

import json
import logging
import re
import socket
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sceewlog.assembly.destinations import Destinations
from sceewlog.assembly.formats import Formats
from sceewlog.delivery import queue_lane
from sceewlog.errors import InputError
from sceewlog.formats.base import History, Message
from sceewlog.formats.chat import inert
from sceewlog.model import Fate
from sceewlog.senders.base import Verdict
from tests.support.common import SCENARIOS, free_port, wait_for
from tests.support.events import an_alert, configuration, offline, sent
from tests.support.fault_suite import FaultSuite
from tests.support.in_process import RunningDestination, cancellation, fresh_alert
from tests.support.receiver import DROP, TRICKLE, Receiver, ReceiverRig, destination

TOKEN = "t0kenInTheUrl"
NO_CITIES = {"CitiesFile": "none"}
HOSTILE = "<!channel> @everyone <@U1> *b* _i_ `c` [a](http://e.org) <b>&amp; #x /cmd :x: {time}\n> www.e.org"


@pytest.fixture(autouse=True)
def only_loopback(monkeypatch):
    """No mistake in a test may reach a real service."""
    resolve = socket.getaddrinfo

    def guarded(host, *rest, **options):
        assert host == "127.0.0.1", host
        return resolve(host, *rest, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def receiver(own):
    return own(Receiver())


def room(port):
    return f"mmost://127.0.0.1:{port}/{TOKEN}"


def connect(url, alert=None, **keys):
    """A sender, and a message for it."""
    chosen = configuration(destination("chat", urls=url, **{"timeout": 20} | keys) | NO_CITIES)
    (made,) = Destinations(Formats(chosen), offline=False).all()
    return made.make_sender(), made.compose(alert or an_alert(), History())[0]


def posted(chat, *alerts):
    return ["".join(message.body.decode().strip() for message in sent(chat, alert)) for alert in alerts]


class TestChat(FaultSuite):
    @pytest.fixture
    def rig(self, receiver):
        return ReceiverRig(receiver, destination("chat", urls=room(receiver.port), timeout=1000) | NO_CITIES, (TOKEN,))

    def test_a_slow_room_gets_each_text_once_and_an_events_cancellation_after_its_alert(self, rig, trial):
        rig.slow(2)
        alert = trial.send()
        trial.offer(cancellation(alert))
        wait_for(lambda: trial.lane.counts[Fate.DELIVERED] == 3)
        texts = [json.loads(body)["text"].partition(":")[0] for body in rig.received()[1:]]
        assert texts == ["EARTHQUAKE ALERT", "CANCELLED"]


def test_a_room_hears_of_the_first_alert_material_changes_and_the_cancellation():
    alerts = [an_alert(1, 4.1), an_alert(2, 4.4), an_alert(3, 4.6), an_alert(4, 4.2, latitude=46.4)]
    alerts += [an_alert(5, 4.6, latitude=46.5), an_alert(6, 4.1, latitude=46.5)]
    alerts += [replace(an_alert(7, 4.1, latitude=46.6), cancel=True), alerts[-1]]
    texts = posted(offline(destination("chat") | NO_CITIES), *alerts)
    kinds = ["EARTHQUAKE ALERT", "", "UPDATE", "", "UPDATE", "UPDATE", "CANCELLED", "EARTHQUAKE ALERT"]
    assert [each.partition(":")[0] for each in texts] == kinds
    assert texts[2] == "UPDATE: now magnitude 4.6, 46.00, 7.00, depth 10 km, at 2024-03-09 14:05:20 UTC. Event ev."
    assert texts[6].startswith("CANCELLED: the earthquake alert for 46.50, 7.00, at 2024-03-09 14:05:20 UTC")


def test_a_drill_in_spanish_names_the_nearest_city(tmp_path):
    (tmp_path / "cities.csv").write_text("city,country,lon,lat\nL'Aquila,Italia,7.2,46\n")
    chat = offline(destination("chat", language="es") | {"CitiesFile": tmp_path / "cities.csv"})
    assert chat.compose(replace(an_alert(), test=True), History())[0].body.decode() == (
        "PRUEBA, no es un sismo real. ALERTA DE SISMO: magnitud 5.0, 15 km al O de L’Aquila, Italia, "
        "profundidad 10 km, 2024-03-09 14:05:20 UTC. Evento ev.\n"
    )
    assert not chat.takes(replace(an_alert(), test=True)), "a feed's own tests are not for people"


@given(st.text() | st.text(HOSTILE))
def test_outside_text_keeps_nothing_that_a_service_acts_on(text):
    assert not re.search(r"[]\[<>@&*_`~#|\\/:!{}$+=\"\n\u202e]|\.\S", inert(text))


@pytest.mark.parametrize(
    ("url", "address", "find"),
    [
        ("tgram://123456789:abcdefg_hijklmnop/-100123", "notify_url", lambda post: post["text"]),
        (
            "slack://T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ",
            "webhook_url",
            lambda post: post["attachments"][0]["text"],
        ),
        (f"discord://{'1' * 18}/{'t' * 64}", "notify_url", lambda post: post["content"]),
        (
            "workflow://127.0.0.1:PORT/abc123/signature",
            "",
            lambda post: post["attachments"][0]["content"]["body"][0]["text"],
        ),
    ],
    ids=["Telegram", "Slack", "Discord", "Teams"],
)
def test_each_service_gets_the_plain_text(own, certificates, monkeypatch, url, address, find):
    receiver = own(Receiver(certificates))
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificates.ca))
    alert = an_alert(event="@here")
    alert = replace(alert, update=replace(alert.update, region=HOSTILE))
    sender, message = connect(url.replace("PORT", str(receiver.port)), alert)
    (service,) = sender._idle_services
    if address:
        setattr(service, address, receiver.url + "/hook")
    assert sender.send(message).verdict is Verdict.DELIVERED
    (post,) = receiver.taken
    # Markdown's escapes are not shown.
    assert find(json.loads(post.body)).replace("\\", "") == (
        "EARTHQUAKE ALERT: magnitude 5.0, channel everyone U1 b i c a (http e. org) b amp x cmd x time www. e. org, "
        "depth 10 km, at 2024-03-09 14:05:20 UTC. Event here."
    )
    assert b"github" not in post.body
    for status, verdict in ((503, Verdict.RETRY), (404, Verdict.GIVE_UP)):
        receiver.status, service.request_rate_per_sec = status, 0
        result = sender.send(message)
        assert (result.verdict, result.detail) == (verdict, f"the service answered {status}")


def test_an_operators_text_stays_text_where_the_service_takes_html(receiver):
    telegram, _ = connect("tgram://123456789:abcdefg_hijklmnop/-100123")
    telegram._idle_services[0].notify_url = receiver.url + "/hook"
    for sender in (telegram, connect(f"json://127.0.0.1:{receiver.port}/?format=html")[0]):
        sender.send(Message(b"M < 5 <b> & c"))
        assert "M &lt; 5 &lt;b&gt; &amp; c" in json.loads(receiver.taken.pop().body).values()


class Homeserver(Receiver):
    """As Matrix's specification demands, a path that was used before is answered 200 and posts nothing."""

    def __init__(self):
        super().__init__()
        self.answer = b'{"room_id": "!room:example.org", "user_id": "@eew:example.org", "event_id": "$1"}'
        self.sending = []

    def otherwise(self, post):
        return self.sending.pop(0) if "/send/" in post.path and self.sending else 200

    def texts(self):
        posts = {post.path: post.body for post in reversed(self.taken) if "/send/" in post.path}
        return [json.loads(body)["body"] for body in reversed(posts.values())]


def test_matrix_with_an_access_token_gets_every_text_and_a_retry_is_no_second_text(own):
    server = own(Homeserver())
    sender, _ = connect(f"matrix://{TOKEN}@127.0.0.1:{server.port}/!room:example.org")
    sender._idle_services[0].request_rate_per_sec = 0
    first, second, again = (Message(bytes(bytearray(text))) for text in (b"alert", b"cancelled", b"alert"))
    server.sending = [DROP]
    verdicts = [sender.send(each).verdict for each in (first, first, second, again)]
    assert verdicts == [Verdict.RETRY] + [Verdict.DELIVERED] * 3
    assert sorted(server.texts()) == ["alert", "alert", "cancelled"]


@pytest.mark.parametrize(("status", "verdict"), [(403, Verdict.GIVE_UP), (429, Verdict.RETRY), (507, Verdict.RETRY)])
def test_a_refusal_is_judged_by_its_status_whatever_code_the_service_adds(receiver, status, verdict):
    sender, message = connect(f"ntfy://127.0.0.1:{receiver.port}/{TOKEN}")
    receiver.status, receiver.refusal = status, b'{"code": %d01, "http": %d, "error": "no"}' % (status, status)
    result = sender.send(message)
    assert (result.verdict, result.detail) == (verdict, f"the service answered {status}")


def test_a_private_authority_is_named_as_the_cause_and_can_be_trusted(own, certificates):
    receiver = own(Receiver(certificates))
    receiver.headers = {"X-Request-Id": "abc123"}
    url = room(receiver.port).replace("mmost:", "mmosts:")
    sender, message = connect(url)
    for result in (sender.send(message), sender.probe(message)):
        assert (result.verdict, result.unsure) == (Verdict.RETRY, False)
        assert "certificate verify failed" in result.detail and TOKEN not in result.detail
    sender, message = connect(url, caFile=certificates.ca)
    assert sender.probe(message).detail.startswith("connected, with TLS verified, and nothing posted; only the link")
    assert not receiver.attempts
    assert (sender.address, sender.send(message).receipt) == (receiver.url, "HTTP 200, X-Request-Id: abc123")


def test_a_proxy_that_is_down_is_named_without_its_login(monkeypatch):
    monkeypatch.setenv("no_proxy", "example.org")
    monkeypatch.setenv("https_proxy", f"http://user:{TOKEN}@127.0.0.1:{(port := free_port())}")
    sender, message = connect(room(free_port()).replace("mmost:", "mmosts:"))
    assert sender.send(message).detail == f"no answer through the proxy 127.0.0.1:{port}: Connection refused"


def test_a_self_test_goes_to_the_staffs_room_alone(own, receiver):
    staff = own(Receiver())
    sender, message = connect(room(receiver.port), testUrl=room(staff.port))
    assert sender.probe(message).detail == "connected, and posted to testUrl"
    assert (len(staff.taken), receiver.attempts) == (1, [])
    staff.status = 403
    assert sender.probe(message).detail == "testUrl: the service answered 403"


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("tgram://123456789:abcdefg_hijklmnop/-100123", "https://api.telegram.org"),
        ("slack://T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ", "https://hooks.slack.com"),
        (f"discord://{'1' * 18}/{'t' * 64}", "https://discord.com"),
        ("slack://xoxb-1234-1234-abcdef/#room", "https://slack.com"),
        (f"ntfy://{TOKEN}", "https://ntfy.sh"),
        (f"ntfys://user:{TOKEN}@ntfy.example.org/topic", "https://ntfy.example.org"),
        (f"matrixs://{TOKEN}@matrix.example.org:8448/#room", "https://matrix.example.org:8448"),
        (f"matrix://{'t' * 64}", "Matrix"),
        (f"mmost://chat/{TOKEN}", "http://chat"),
        (f"workflows://teams.example.org/abc123/{TOKEN}", "https://teams.example.org"),
        (f"mailtos://user:{TOKEN}@example.org", "E-Mail"),
    ],
)
def test_the_address_is_the_server_and_never_a_token(url, address):
    assert connect(url)[0].address == address


def test_one_attempt_whatever_the_url_asks_no_redirect_and_no_log_of_apprise(receiver, caplog):
    caplog.set_level(logging.DEBUG)
    sender, message = connect(room(receiver.port) + "?retry=3&optional=yes")
    receiver.script.extend([500, 429, 307])
    receiver.headers = {"Location": receiver.url}
    assert [sender.send(message).verdict for _ in range(3)] == [Verdict.RETRY, Verdict.RETRY, Verdict.GIVE_UP]
    assert len(receiver.attempts) == 3 and not [each for each in caplog.records if each.name.startswith("apprise")]


def test_a_service_that_is_down_is_tried_again():
    sender, message = connect(room(free_port()))
    assert sender.send(message).verdict is Verdict.RETRY


def test_an_attempt_that_does_not_end_is_not_repeated_and_does_not_hold_the_next_text(receiver, own, monkeypatch):
    receiver.script.append(TRICKLE)
    chat = own(RunningDestination(destination("chat", urls=room(receiver.port), timeout=20, maxAge=600) | NO_CITIES))
    sender = chat.lane.sender
    sender.longest_wait_s /= 40  # with a short time-out, any pause in the trickle would end the attempt
    hung = chat.offer(fresh_alert(event="hung"))
    wait_for(lambda: "slow" in chat.lane.problem)
    assert len(wait_for(lambda: receiver.attempts)) == 1 and not chat.deliveries
    assert chat.fate(chat.offer(fresh_alert(event="next"))) is Fate.DELIVERED
    assert [post.body.count(b"Event next") for post in receiver.taken] == [1]
    assert sender._idle_services[0].socket_read_timeout == 40  # it might have been queued behind the first
    monkeypatch.setattr(queue_lane, "_ABANDON_AFTER_S", 2)
    assert chat.fate(hung) is Fate.DELIVERED


def test_a_room_that_fails_costs_the_others_nothing(run, own, receiver):
    broken = own(Receiver())
    broken.status = 403
    settings = destination("chat", urls=[room(broken.port), room(receiver.port) + "?x=a,b"], timeout=20)
    drill = run("--playback", SCENARIOS / "false-alarm.xml", "--send", "--debug", settings=settings | NO_CITIES)
    texts = [json.loads(post.body)["text"] for post in receiver.taken]
    assert texts[0].startswith("TEST, not a real earthquake. EARTHQUAKE ALERT") and "CANCELLED" in texts[-1]
    assert len(set(texts)) == len(texts)
    assert re.search(r"chat\.1: alert 1 of \w+ failed .* answered 403", drill.stderr)
    assert drill.status == 1 and TOKEN not in drill.stdout + drill.stderr


@pytest.mark.parametrize("url", ["", TOKEN, f"nosuch://{TOKEN}", f"tgram://{TOKEN}"])
def test_a_bad_url_stops_the_start_without_being_shown(url, caplog, capsys):
    with pytest.raises(InputError, match=r"destination\.chat\.urls: ") as caught:
        connect(url)
    assert TOKEN not in str(caught.value) + caplog.text + capsys.readouterr().err
