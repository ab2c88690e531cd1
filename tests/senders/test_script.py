"""EEW.script and sceewlog2file."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.common import DATA, REPOSITORY, SCENARIOS, plain_environment, wait_for
from tests.support.events import scml


@pytest.fixture
def script(tmp_path):
    def make(body):
        (path := tmp_path / "my script").write_text(body)
        path.chmod(0o755)
        return {"ActiveMQ.activate": False, "EEW.script": path}

    return make


def has_ended(pid):
    try:
        return ") Z " in Path(f"/proc/{pid}/stat").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return True


def test_the_arguments_are_the_originals_plus_the_rupture(run):
    lines = [
        body.decode().rstrip("\n")
        for body in run("--playback", SCENARIOS / "alps.xml", "--EEW.script=x").messages("script")
    ]
    original = (DATA / "original/script-arguments.txt").read_text().splitlines()[1:]
    assert [line.partition(" rupture-")[0] for line in lines] == original
    assert lines[-1].endswith("polygon=none rupture-strike=80.0 rupture-length=0.4")


def test_a_test_run_then_one_an_alert_with_text_that_stays_text(daemon, script, tmp_path):
    body = f"#!{sys.executable}\nimport json, sys\nprint(json.dumps(sys.argv[1:]), file=open('calls', 'a'))\n"
    running = daemon(script(body + "sys.exit('no luck')\n"))
    running.wait_for_log("run for test=1: exit status 1; output: no luck")
    running.quake("$(touch hacked); 'x'")
    running.wait_for_count("script", "failed", 1)
    assert running.destination("script")["counts"]["delivered"] == 0
    assert "exit status 1; output: no luck" in running.destination("script")["problem"] and running.health()[0] == 503
    wait_for(lambda: "no luck" in "".join(page.read_text() for page in running.reports.glob("*.html")), "the report")
    first, second = map(json.loads, (tmp_path / "calls").read_text().splitlines())
    assert first == ["test=1"] and "evID=$(touch hacked); 'x'" in second
    assert not (tmp_path / "hacked").exists()


def test_a_slow_run_delays_no_other_and_is_killed_with_its_children(daemon, script, tmp_path):
    body = 'case "$*" in *evID=slow*) sleep 100 & echo $! > child; wait;; esac; echo done\n'  # and it has no #! line
    running = daemon(script(body) | {"EEW.scriptTimeout": 3})
    running.quake("slow")
    running.quake("quick")
    running.wait_for_log("magID=slow/Mw: killed after 3 s")
    assert running.log.index("magID=quick/Mw: exit status 0; output: done") < running.log.index("killed after")
    wait_for(lambda: has_ended((tmp_path / "child").read_text().strip()))


@pytest.mark.parametrize(
    ("language", "post"),
    [
        (
            "en",
            "Earthquake: magnitude 6.1, 14 km N of Chamonix-Mont-Blanc, France, 8 km deep, "
            "on 2024-03-09 at 08:05:20 CST.",
        ),
        (
            "es-US",
            "Sismo: magnitud 6.1, 14 km al N de Chamonix-Mont-Blanc, Francia, a 8 km de profundidad, "
            "el 09/03/2024 a las 08:05:20 CST.",
        ),
    ],
)
def test_sceewlog2file_writes_the_newest_post(daemon, tmp_path, language, post):
    (tmp_path / "local").mkdir()
    (tmp_path / "local/sceewlog2file.cfg").write_text(f"language = {language}\ntimeZone = America/El_Salvador\n")
    running = daemon({"EEW.script": f"{sys.executable} {REPOSITORY}/bin/sceewlog2file --directory {tmp_path}/posts"})
    for version, value in enumerate((5.0, 6.1)):
        running.quake("../ev", version, value, latitude=46.05, longitude=6.89)
    running.wait_for_log("exit status 0", 3)
    (path,) = (tmp_path / "posts").glob("[!.]*")
    assert path.read_text().startswith(post)


def test_a_run_that_succeeds_ends_the_problem(daemon, script):
    running = daemon(script('case "$*" in test=1) exit 3;; esac\n'))
    wait_for(lambda: "exit status 3" in running.destination("script")["problem"])
    running.quake()
    running.wait_for_count("script", "delivered", 1)
    wait_for(lambda: running.health()[0] == 200)


def test_with_eew_cancel_sceewlog2file_retracts_its_post(daemon, tmp_path):
    program = f"{sys.executable} {REPOSITORY}/bin/sceewlog2file --directory {tmp_path}/posts"
    running = daemon({"EEW.script": program, "EEW.cancel": True})
    running.quake()
    running.quake(version=1, kind="delete")
    running.wait_for_count("script", "delivered", 2)
    assert (
        tmp_path / "posts/1.txt"
    ).read_text() == "The earthquake alert of 2024-03-09 at 14:05:20 UTC is withdrawn.\n"


def test_a_drill_marks_each_run_as_a_test(run, script):
    done = run("--playback", "-", "--send", stdin=scml().encode(), settings=script('#!/bin/sh\necho "$@"\n'))
    assert "polygon=none test=1" in done.stderr


def test_sceewlog2file_replaces_neither_another_events_post_nor_a_file_of_yours(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for event in ("a/b", "a_b", "a_b", "notes"):
        values = f"evID={event} lat=46 lon=7 magnitude=5 depth=8 ot=2024-03-09T14:05:20Z ts=1".split()
        command = [sys.executable, REPOSITORY / "bin/sceewlog2file", "--directory", tmp_path, *values]
        subprocess.run(command, env=plain_environment(tmp_path), check=True, capture_output=True)
    assert sorted(re.sub("-[0-9a-f]{8}", "-X", path.name) for path in tmp_path.glob("[!.]*")) == [
        "a_b-X.txt",
        "a_b.txt",
        "notes-X.txt",
        "notes.txt",
    ]
    assert (tmp_path / "notes.txt").read_text() == "mine"
