"""`sceewlog --playback FILE...`"""

import gzip
import re
import time
from datetime import datetime, timezone

import pytest

from sceewlog.cli.arguments import wants_replay
from sceewlog.times import parse_time
from tests.formats.test_formats import EVERY_FORMAT
from tests.support.checks import shared, text, validated
from tests.support.common import SCENARIO_NAMES, SCENARIOS
from tests.support.events import feed_message, scml
from tests.support.peers import Proxy
from tests.support.running import broker_keys


@pytest.mark.parametrize("name", SCENARIO_NAMES)
def test_scenario_gives_the_expected_alerts_and_reports(run, name):
    done = run("--playback", f"{name}.xml", "--config-file", f"{name}.cfg", cwd=SCENARIOS)
    alerts = [f"{each['magnitude']}\t{each['profile']}" for each in done.decisions if each["outcome"] == "alert"]
    assert alerts == (SCENARIOS / "expected" / name / "alerts.tsv").read_text().splitlines()
    for expected in (SCENARIOS / "expected" / name).glob("*_report.txt"):
        assert (done.outbox / "reports" / expected.name).read_bytes() == expected.read_bytes()
    assert all(each["reason"] in done.stdout for each in done.decisions)
    if name == "late":
        assert (done.outbox / "reports/marn2024ewqf_report.txt").read_text().count("\n") == 3 + 2


def test_a_replay_contacts_nobody_runs_nothing_and_needs_no_credentials(run, tmp_path, own):
    peer = own(Proxy(mode="silent"))
    settings = {
        **broker_keys("ActiveMQ.", peer.port, "/topic/x"),
        **{"FCM.activate": True, "FCM.endpoint": f"http://127.0.0.1:{peer.port}", "EEW.comment": True},
        **{"EEW.script": f"touch {tmp_path}/ran", "email.smtpserver": "127.0.0.1", "email.port": peer.port},
        **{"email.recipients": "a@example.org", "email.authenticate": True, "destinations": ["gfast", "cap"]},
        **{
            "destination.gfast.type": "mqtt",
            "destination.cap.type": "cap-file",
            "destination.cap.folder": tmp_path / "cap",
        },
    }
    done = run("--playback", SCENARIOS / "late.xml", settings=settings)
    counts = {
        name: len(done.messages(name)) for name in ("activemq", "fcm", "script", "comment", "email", "gfast", "cap")
    }
    assert counts == dict.fromkeys(counts, 2)
    assert (done.outbox / "script/002-marn2024ewqf.txt").exists()
    assert peer.accepted == 0
    assert {path.name for path in tmp_path.iterdir()} == {"out", "run.cfg"}


def test_a_second_replay_replaces_the_first_and_savedir_takes_the_reports(run, tmp_path):
    run("--playback", SCENARIOS / "alps.xml")
    (tmp_path / "out/activemq/notes.txt").write_text("mine")
    done = run("--playback", SCENARIOS / "late.xml", "--savedir", tmp_path / "saved")
    assert sorted(path.name for path in (done.outbox / "activemq").iterdir())[1:] == [
        "002-marn2024ewqf.xml",
        "notes.txt",
    ]
    assert (tmp_path / "saved/marn2024ewqf_report.txt").exists() and not any((done.outbox / "reports").iterdir())


def test_a_destination_takes_only_its_profiles_and_cancellations_only_where_understood(run):
    settings = {key: value for key, value in EVERY_FORMAT.items() if not key.endswith("cancel")}
    settings |= {
        "RegFilters.profiles": ["all", "big"],
        "RegFilters.profile.big.magThresh": 4.5,
        "destination.f0.profiles": "big",
    }
    done = run("--playback", SCENARIOS / "false-alarm.xml", settings=settings)
    assert [len(done.messages(f"f{number}")) for number in range(4)] == [3, 5, 4, 4]
    assert done.decisions[-1]["outcome"] == "cancel"


def test_speed_paces_and_shift_moves_the_times(run):
    start = time.monotonic()
    done = run("--playback", "-", "--speed", "4", "--shift-to-now", stdin=scml([5] * 9).encode())
    assert time.monotonic() - start > 2
    origin_time = parse_time(
        text(done.messages("activemq")[0].partition(b"<time>")[2].partition(b"</time>")[0], "value")
    )
    assert abs((datetime.now(timezone.utc) - origin_time).total_seconds()) < 120


def test_several_files_gzip_and_folders_form_one_timeline(run, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.XML.gz").write_bytes(gzip.compress(scml([5, 5], event="a", start=7).encode()))
    (tmp_path / "in/readme.txt").write_text("no event")
    done = run("--playback", tmp_path / "in", "-", stdin=scml([5, 5, 5, 5], event="b").encode())
    assert [each["magnitude"] for each in done.decisions] == ["b/m1", "a/m1", "b/m2", "a/m2", "b/m3", "b/m4"]


@pytest.mark.parametrize("minor", range(7, 15))
def test_every_schema_version_replays(run, minor):
    old = f"http://geofon.gfz-potsdam.de/ns/seiscomp3-schema/0.{minor}"
    source = (
        scml() if minor == 14 else re.sub(r'http://geofon[^"]*" version="0.14', f'{old}" version="0.{minor}', scml())
    )
    assert run("--playback", "-", stdin=source.encode()).decisions[0]["outcome"] == "alert"


@pytest.mark.parametrize(
    ("name", "types", "alerts", "words"),
    [
        ("scml/geonet-2016p408314-201606010431276083_0.8.xml", "M", 1, "2016p408314"),
        ("scml/geonet-2018p632195-201808222155051312_0.10.xml", "M,MLv", 2, "2018p632195"),
        ("scml/geonet-2024p344188_0.13.xml", "ML", 1, "2024p344188"),
        ("scml/geonet-2024p344188_0.13.xml", "MVS", 0, "but the input has only M, ML, MLv"),
        ("scml/sed-scdetect-template.xml", "MLh", 0, "never joined an event"),
        ("scml/westaus-0.14.xml", "ML", 0, "holds no magnitude"),
        ("quakeml", "MVS", 4, "2015anrkmj"),
        ("shakealert", "none", 5, "2014_LaHabra_M5.1"),
    ],
)
def test_real_files_alert_with_valid_messages_or_say_why_not(run, name, types, alerts, words):
    done = run("--playback", shared(f"real/{name}"), f"--magTypes={types}", settings=EVERY_FORMAT)
    assert sum(each["outcome"] == "alert" for each in done.decisions) == alerts
    assert words in done.stdout
    assert len([validated(body) for number in range(4) for body in done.messages(f"f{number}")]) == 4 * alerts


QUAKEML = """<q:quakeml xmlns:q="http://quakeml.org/xmlns/quakeml/1.2" xmlns="http://quakeml.org/xmlns/bed/1.2">
<eventParameters publicID="smi:x/p"><event publicID="smi:x/e"><origin publicID="smi:x/o">
<time><value>2024-03-09T14:05:20Z</value></time><latitude><value>46</value><uncertainty>0.1</uncertainty></latitude>
<longitude><value>7</value></longitude><depth><value>8500</value></depth></origin>
<magnitude publicID="smi:x/m"><mag><value>5</value></mag><type>ML</type>{}</magnitude>
</event></eventParameters></q:quakeml>"""


@pytest.mark.parametrize(
    "info", ["", "<creationInfo><creationTime>2024-03-09T15:05:27+01:00</creationTime></creationInfo>"]
)
def test_quakeml_1_2_with_or_without_creation_times(run, info):
    done = run(
        "--playback", "-", "--magTypes=ML", "--ActiveMQ.messageFormat=shakealert", stdin=QUAKEML.format(info).encode()
    )
    assert [text(done.messages("activemq")[0], name) for name in ("depth", "lat_uncer")] == ["8.5000", "0.1000"]
    assert ("14:05:27.000" if info else "14:05:20.000") in done.stdout


def test_our_own_quakeml_replays_to_the_same_decisions(run, tmp_path):
    first = run("--playback", SCENARIOS / "false-alarm.xml")
    (first.outbox / "activemq").rename(tmp_path / "sent")
    assert [each["outcome"] for each in run("--playback", tmp_path / "sent").decisions] == ["alert"] * 4 + ["cancel"]


def test_feed_messages_are_updates_whatever_magtypes_says(run, tmp_path):
    for number, (version, kind) in enumerate(
        [(0, "new"), (0, "new"), (1, "update"), (2, "delete"), (3, "update"), (4, "new")]
    ):
        (tmp_path / f"{number}.xml").write_bytes(feed_message(version=version, kind=kind))
    outcomes = [each["outcome"] for each in run("--playback", tmp_path, "--magTypes=ML").decisions]
    assert outcomes == ["alert", "alert", "cancel", "withheld", "alert"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "event.xml: cannot be read"),
        (b"", "event.xml: is empty"),
        (scml().encode()[:-40], "event.xml:4: malformed XML"),
        (b"<html/>", "its root is <html>"),
        (gzip.compress(scml().encode())[:-20], "damaged gzip"),
        (b"<seiscomp>" + b"<a>" * 100_000, "nested deeper than the limit of 256"),
        (b'<!DOCTYPE seiscomp [<!ENTITY x SYSTEM "run.cfg">]><seiscomp>&x;</seiscomp>', "entities"),
    ],
    ids=range(7),
)
def test_a_bad_file_gives_one_clear_line(run, tmp_path, content, words):
    if content is not None:
        (tmp_path / "event.xml").write_bytes(content)
    done = run("--playback", "event.xml")
    assert done.status == 1 and words in done.stderr and done.stderr.count("\n") == 1


def test_files_past_the_size_limit_are_refused(run, tmp_path):
    with (tmp_path / "big.xml").open("wb") as stream:
        stream.truncate(300 * 2**20)
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b" " * 2**24, 1) * 17)
    for name in ("big.xml", "bomb.gz"):
        assert "the limit of 256 MiB" in run("--playback", name).stderr


def test_the_broken_bna_file_gives_one_clear_line(run):
    done = run(
        "--playback", SCENARIOS / "late.xml", f"--RegFilters.bnaFile={shared('real/bna/sed-closedpolygons-broken.bna')}"
    )
    assert done.status == 1 and "broken.bna:54: expected a header" in done.stderr and done.stderr.count("\n") == 1


def test_one_bad_object_is_logged_and_costs_no_other(run):
    done = run("--playback", "-", stdin=scml([5, "NaN", 6]).replace("2024-03-09T14:05:20Z", "noon", 1).encode())
    assert "standard input:3: origin ev/o1 is left out" in done.stderr
    assert [each["outcome"] for each in done.decisions] == ["withheld", "alert"]


def test_without_seiscomp_it_says_so_and_points_to_replay(run):
    for arguments in ((), ("--playback",)):
        done = run(*arguments)
        assert done.status == 1 and "needs SeisComP" in done.stderr and "--playback FILE" in done.stderr


@pytest.mark.parametrize(
    ("line", "replay"),
    [
        *(
            ("--playback", False),
            ("--playback -H host -u name --debug", False),
            ("--config-file a --playback -vv", False),
        ),
        *(("--playback a.xml", True), ("--playback --config-file a b.xml", True), ("--playback --debug -", True)),
    ],
)
def test_files_tell_a_replay_from_live_playback(line, replay):
    assert wants_replay(line.split()) == replay
