"""Names of topics, forgotten hosts, and the authorities that operators make themselves."""

import ssl
import subprocess
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sceewlog.assembly.destinations import Destinations
from sceewlog.assembly.formats import Formats
from sceewlog.config.topics import with_prefix
from sceewlog.senders.tls import verifying_context
from tests.support.checks import need
from tests.support.events import configuration, feed_message
from tests.support.servers import program


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        *((name, "/topic/eewd") for name in ("eewd", "/eewd", "topic/eewd", "/topics/eewd", "/Topic/eewd")),
        *((name, name) for name in ("", "/topic/eewd", "/queue/eewd", "topic://eewd", "/topic/a, /queue/b")),
        ("queue/eewd", "/queue/eewd"),
        ("topical.news", "/topic/topical.news"),
        ("/queue/a, b", "/queue/a,/topic/b"),
    ],
)
def test_the_spelling_that_a_name_was_meant_to_have(written, meant):
    assert with_prefix(written) == meant


@given(st.lists(st.sampled_from(["/", "topic", "queue", "s", ":", ",", " ", "eew"])).map("".join))
def test_a_corrected_name_needs_no_further_correction(name):
    assert with_prefix(with_prefix(name)) == with_prefix(name)


def warnings(**options):
    settings = {"ActiveMQ.topic": "/topic/classic", "destinations": "a", "destination.a.type": "activemq"}
    chosen = configuration(settings | {f"destination.a.{key}": value for key, value in options.items()})
    Destinations(Formats(chosen), offline=False).all()
    return chosen.values.warnings


def test_a_bare_name_and_a_missing_host_are_warned_of():
    assert warnings(hostname="localhost", topic="/topic/eewd", hbtopic="/queue/beats") == []
    topic, heartbeats, host = warnings(topic="eewd", hbtopic="topic/beats")
    assert topic.startswith("destination.a.topic: ") and "write /topic/eewd " in topic
    assert heartbeats.startswith("destination.a.hbtopic: ") and "write /topic/beats " in heartbeats
    assert host == "destination.a.hostname is not set, so a sends to localhost:61618"
    assert "has no broker" in warnings(hostname="", topic="/topic/eewd")[0]


def test_the_feed_reads_bare_names_as_topics(daemon):
    running = daemon({"ShakeAlert.topic": "eew.sys.bare.data"})
    running.publisher.confirmed("SEND", "/topic/eew.sys.bare.data", feed_message())
    assert b">5.0000<" in running.inbox.wait(1)[0].body
    assert "eew.sys.bare.data is read as /topic/eew.sys.bare.data" in running.log


@pytest.fixture(scope="module")
def home_made(tmp_path_factory):
    """Two authorities as `openssl req -x509` makes them, an intermediate of the first, and servers' certificates."""
    need(program("openssl"), "OpenSSL")
    folder = tmp_path_factory.mktemp("authorities")

    def openssl(words):
        subprocess.run(["openssl", *words.split()], cwd=folder, check=True, capture_output=True)

    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    for name in ("root", "stranger"):
        openssl(f"req -x509 {key} -subj /CN={name} -keyout {name}.key -out {name}.pem")
    host = "subjectAltName=DNS:broker.example.org"
    chain = (("middle", "root", "basicConstraints=CA:TRUE"), ("server", "root", host), ("deep", "middle", host))
    for name, issuer, extension in chain:
        (folder / "extension").write_text(extension)
        openssl(f"req {key} -subj /CN={name} -keyout {name}.key -out request")
        authority = f"-CA {issuer}.pem -CAkey {issuer}.key -CAcreateserial"
        openssl(f"x509 -req -in request {authority} -extfile extension -out {name}.pem")
    return folder


def handshake(folder, authority, certificate, host="broker.example.org"):
    serving = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    serving.load_cert_chain(folder / f"{certificate}.pem", folder / f"{certificate}.key")
    up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
    client = verifying_context(folder / f"{authority}.pem").wrap_bio(down, up, server_hostname=host)
    for side in (client, serving.wrap_bio(up, down, server_side=True)) * 2:
        with suppress(ssl.SSLWantReadError):
            side.do_handshake()
    return client.getpeercert()["subject"][0][0][1]


def test_a_named_authority_is_trusted_and_nothing_else(home_made, monkeypatch):
    usual = ssl.create_default_context

    def as_on_python_3_13(**options):
        context = usual(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_on_python_3_13)
    assert handshake(home_made, "root", "server") == "server"
    assert handshake(home_made, "middle", "deep") == "deep"
    for wrong in (("stranger", "server"), ("middle", "server"), ("root", "server", "other.example.org")):
        with pytest.raises(ssl.SSLCertVerificationError):
            handshake(home_made, *wrong)
