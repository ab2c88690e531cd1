"""Signed CAP, verified by xmlsec1."""

import gc
import logging
import subprocess
from dataclasses import replace
from datetime import datetime, timedelta, timezone

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa

from sceewlog.assembly.destinations import Destinations
from sceewlog.assembly.formats import Formats
from sceewlog.errors import InputError
from sceewlog.formats.base import History
from sceewlog.formats.cap import reminder, signing
from sceewlog.resources import SHARE
from tests.support.checks import need, text, texts, validated
from tests.support.common import SCENARIOS, wait_for
from tests.support.events import an_alert, configuration, sent
from tests.support.keys import signing_files
from tests.support.receiver import destination
from tests.support.servers import program

RSA, EC = rsa.generate_private_key(65537, 2048), ec.generate_private_key(ec.SECP256R1())


def signing_route(keys, warnings=None):
    chosen = configuration({"ActiveMQ.messageFormat": "cap1.2"} | {f"CAP.{key}": each for key, each in keys.items()})
    (made,) = Destinations(Formats(chosen), offline=False).all()
    if warnings is not None:
        warnings += chosen.values.warnings
    return made


def verifies(body, certificate):
    need(program("xmlsec1"), "xmlsec1")
    command = [program("xmlsec1"), "--verify", "--enabled-key-data", "x509", "--trusted-pem", certificate, "-"]
    return subprocess.run(command, input=body, capture_output=True).returncode == 0


@pytest.mark.parametrize(
    ("key", "template"), [(RSA, "none"), (EC, "none"), (RSA, SHARE / "cap-au.xml")], ids=["RSA", "EC", "template"]
)
def test_xmlsec1_verifies_a_message_that_stays_valid_cap(tmp_path, key, template):
    files, warnings = signing_files(tmp_path, key), []
    cap = signing_route(files | {"template": template}, warnings)
    alert = an_alert(1, 6.5)
    (message,) = sent(cap, replace(alert, update=replace(alert.update, region="Zürich <&>\r\n\t\U0001f30d")))
    assert verifies(message.body, files["signCert"]) and message.body.isascii()
    assert not verifies(message.body.replace(b">Actual<", b">Test<"), files["signCert"])
    assert not verifies(message.body, signing_files(tmp_path / "other", EC if key is RSA else RSA)["signCert"])
    assert (cap.format.quick, warnings) == (False, [])
    assert text(validated(message.body), "areaDesc") == "Zürich <&>\r\n\t\U0001f30d"


def test_a_drill_signs_every_file_and_a_destination_can_opt_out(run, tmp_path):
    files = signing_files(tmp_path, EC)
    settings = {f"CAP.{key}": path for key, path in files.items()} | destination("cap-file", folder="signed")
    plain = {"type": "cap-file", "folder": "plain", "signKey": "none", "signCert": "none"}
    settings |= {f"destination.b.{key}": value for key, value in plain.items()} | {"destinations": ["cap-file", "b"]}
    assert run("--playback", SCENARIOS / "false-alarm.xml", "--send", settings=settings).status == 0
    assert [verifies(path.read_bytes(), files["signCert"]) for path in (tmp_path / "signed").iterdir()] == [True] * 5
    assert [texts(path.read_bytes(), "Signature") for path in (tmp_path / "plain").iterdir()] == [[]] * 5


def test_a_drill_warns_of_a_certificate_near_its_end(run, tmp_path):
    settings = {f"CAP.{key}": path for key, path in signing_files(tmp_path, EC, days_left=20).items()}
    settings |= destination("cap-file", folder="signed")
    drill = run("--playback", SCENARIOS / "false-alarm.xml", "--send", settings=settings)
    assert drill.status == 0 and drill.stderr.count("the certificate expires on") == 1


def test_key_and_chain_may_share_a_file_in_any_order_as_windows_saves_it(tmp_path, certificates):
    joined = "\n".join(path.read_text() for path in (certificates.ca, certificates.key, certificates.cert))
    (tmp_path / "all.pem").write_text(joined, encoding="utf-8-sig", newline="\r\n")
    (message,) = signing_route(dict.fromkeys(("signKey", "signCert"), tmp_path / "all.pem")).compose(
        an_alert(), History()
    )
    assert verifies(message.body, certificates.ca)


def test_a_bad_key_or_certificate_stops_the_start(tmp_path):
    good, other = signing_files(tmp_path, EC), signing_files(tmp_path / "other", RSA)
    locked = serialization.BestAvailableEncryption(b"phrase")
    (tmp_path / "locked.pem").write_bytes(
        EC.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, locked)
    )
    for change, words in [
        ({"signKey": tmp_path / "absent.pem"}, "signKey: .*absent.pem: cannot be read"),
        ({"signKey": good["signCert"]}, "signKey: .*holds no private key"),
        ({"signKey": tmp_path / "locked.pem"}, "has a passphrase"),
        ({"signCert": good["signKey"]}, "signCert: .*holds no certificate"),
        ({"signCert": other["signCert"]}, "is not the certificate of the key"),
        (signing_files(tmp_path / "weak", rsa.generate_private_key(65537, 1024)), "2048 bits or more"),
        ({"signCert": "none"}, "needs both"),
        ({"signKey": "none", "signCert": "none", "signRequired": True}, "needs both"),
    ]:
        with pytest.raises(InputError, match=f"^activemq: .*{words}"):
            signing_route(good | change)


@pytest.mark.parametrize(
    ("left", "old", "words"), [(29, 1, "expires on"), (-1, 9, "expired on"), (99, -1, "not valid before")]
)
def test_a_certificate_near_or_out_of_its_time_is_a_warning_and_still_signs(tmp_path, left, old, words):
    warnings = []
    (message,) = signing_route(signing_files(tmp_path, EC, left, old), warnings).compose(an_alert(), History())
    assert len(warnings) == 1 and words in warnings[0] and texts(message.body, "SignatureValue")


def test_a_running_daemon_is_reminded_until_a_reload_replaces_the_certificate(tmp_path, monkeypatch):
    monkeypatch.setattr(reminder, "REMINDER", watching := reminder.ExpiryReminder())
    in_use, later = [signing_route(signing_files(tmp_path, EC, 40))], datetime.now(timezone.utc) + timedelta(days=11)
    assert watching.warnings(later - timedelta(days=2)) == []
    (warning,) = watching.warnings(later)
    assert "cert.pem: the certificate expires on" in warning
    in_use.append(signing_route(signing_files(tmp_path, EC, 400)))
    assert watching.warnings(later) == []
    in_use.pop()  # as when the reload is refused for another reason
    gc.collect()
    assert watching.warnings(later) == [warning]


def test_the_reminder_needs_no_alert_to_reach_the_log(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(reminder.log, "handlers", [caplog.handler])
    signer = signing.Signer(*signing_files(tmp_path, EC, 5).values(), required=False)
    reminder.ExpiryReminder(every_s=0.2).watch("cap", signer)
    wait_for(lambda: "cert.pem: the certificate expires on" in caplog.text)


@pytest.mark.parametrize("required", [False, True])
def test_if_signing_fails_later_the_alert_leaves_unless_that_is_forbidden(tmp_path, monkeypatch, caplog, required):
    cap = signing_route(signing_files(tmp_path, EC) | {"signRequired": required})
    monkeypatch.setattr(signing.log, "handlers", [caplog.handler])
    monkeypatch.setattr(signing.XMLSigner, "sign", lambda *_, **__: 1 / 0)
    if required:
        with pytest.raises(InputError, match="signRequired forbids"):
            cap.compose(an_alert(), History())
    else:
        (message,) = cap.compose(an_alert(), History())
        assert (text(message.body, "msgType"), texts(message.body, "Signature")) == ("Alert", [])
        assert caplog.records[-1].levelno == logging.ERROR and "leaves unsigned" in caplog.text
