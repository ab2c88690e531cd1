"""The runbook, followed beside the real daemon."""

import json
import os
import shlex
import shutil
import subprocess
from datetime import datetime, timedelta, timezone
from pathlib import Path

import pytest

from sceewlog.daemon.status import VITAL_LINKS
from tests.support import servers
from tests.support.checks import need, texts
from tests.support.common import REPOSITORY, config_text, free_port, seiscomp_python, wait_for
from tests.support.events import moved_to, scml
from tests.support.installation import copy_of_seiscomp
from tests.support.manual import code_spans, example, follows, write
from tests.support.peers import StompInbox
from tests.support.receiver import Receiver
from tests.support.running import broker_keys, http

EVENT = "marn2024ewqb"
LIST, CANCEL, UNDO = "sceewlog cancel", f"sceewlog cancel {EVENT}", f"sceewlog cancel {EVENT} --undo"
SEARCH, SELFTEST = f"grep {EVENT} ~/.seiscomp/log/sceewlog.log", "sceewlog selftest"
HEALTH = "curl -s http://127.0.0.1:9464/health | python3 -m json.tool"
BACKUP = "sceewlog backup ~/backups/sceewlog-$(date +%F).sqlite"
RESTORE, UPGRADE, ROLL_BACK = (
    example("operations.md", "sh", word).commands for word in ("--restore", "before-upgrade", "disable")
)
PIPX = "pipx install --force '.[all]'"
NAMED = set(code_spans(REPOSITORY / "docs/operations.md"))


@pytest.fixture
def beside(account, daemon):
    """Starts a daemon whose user the account is."""

    def start(settings):
        running = daemon(settings)
        account.environment |= {name: value for name, value in running.options["env"].items() if "SEISCOMP" in name}
        (account.installation.local / "log").mkdir(parents=True)
        (account.installation.local / "log/sceewlog.log").symlink_to(running.output)
        return running

    return start


def webhook(receiver):
    return {"destinations": "hook", "destination.hook.type": "webhook", "destination.hook.url": receiver.url}


@follows(LIST, CANCEL, UNDO)
def test_a_false_alert_is_out(account, beside, own):
    hook = own(Receiver())
    running = beside(webhook(hook))
    running.quake(EVENT)
    running.wait_for_count("hook", "delivered", 1), running.wait_for_count("activemq", "delivered", 1)
    assert f"\n{EVENT}  " in account.run(LIST)
    assert "activemq: cannot be told" in account.run(CANCEL)
    wait_for(lambda: b'"kind":"cancel"' in hook.taken[-1].body, "the cancellation")
    assert EVENT not in account.run(LIST)
    account.run(UNDO)
    running.quake(EVENT, 1, 6.0)
    wait_for(lambda: b'"kind":"alert"' in hook.taken[-1].body, "the next alert")


@follows(SEARCH, SELFTEST, HEALTH)
def test_no_alert_came_and_health_is_503(account, beside, own):
    need(servers.program("curl"), "curl")
    hook = own(Receiver())
    running = beside(webhook(hook) | {"RegFilters.profile.global.magThresh": 5, "destination.hook.maxAge": 2})

    def health():
        return json.loads(account.run(HEALTH, {"9464": str(running.metrics_port)}))

    running.quake(EVENT, 0, 4.0)
    for version, (hook.status, fate) in enumerate([(500, "expired"), (400, "failed")], 1):
        running.quake(EVENT, version, 6.0)
        running.wait_for_log(f"hook: alert {version} of {EVENT}")
        running.wait_for_count("hook", fate, 1)
    running.ask("mute", "--for", "1m")
    wait_for(lambda: running.destination("hook")["muted"])
    running.quake(EVENT, 3, 6.0)
    running.wait_for_log(f"alert 3 of {EVENT}", 2)
    running.ask("unmute")
    found = account.run(SEARCH)
    words = {"withheld", "skipped", "dropped", "failed", "delivered"}
    assert {word for word in words & NAMED if f" {word} " in found} == words

    assert running.health()[0] == 503 and {*VITAL_LINKS, "journal"} <= NAMED
    assert [each["name"] for each in health()["destinations"] if each["problem"]] == ["hook"]
    hook.status = 200
    assert "hook: ok" in account.run(SELFTEST) and health()["healthy"]
    (running.folder / "local/sceewlog/sceewlog.sqlite").unlink()
    wait_for(lambda: running.health()[0] == 503)
    assert health()["links"]["journal"] and "hook: " in account.run(CANCEL)
    wait_for(lambda: hook.taken and b'"kind":"cancel"' in hook.taken[-1].body, "the cancellation")


@pytest.mark.seiscomp
@follows(BACKUP, *RESTORE, *(each for each in UPGRADE + ROLL_BACK if each != PIPX))
def test_upgrade_backup_restore_and_roll_back(account, bus, activemq, own, release_1_1):
    root, log = copy_of_seiscomp(account.home), account.installation.local / "log/sceewlog.log"
    python = subprocess.check_output([seiscomp_python(root), "-c", "import sys; print(sys.executable)"], text=True)
    # The command runs itself again with the python3 of the PATH, which on an operator's host is SeisComP's.
    path, command = f"{Path(python.strip()).parent}:{os.environ['PATH']}", str(root / "bin/seiscomp")
    start = shlex.join(["env", f"PATH={path}", command, "--asroot"])
    write(account.clone / ".venv/bin/seiscomp", f'#!/bin/sh\nexec {start} "$@"\n', executable=True)
    old, topic, port = release_1_1["PYTHONPATH"], f"/topic/{account.home.name}.{os.getpid()}", free_port()
    shutil.copytree(REPOSITORY / "bin", Path(old, "bin"), ignore=shutil.ignore_patterns("*_serve"), dirs_exist_ok=True)
    settings = broker_keys("ActiveMQ.", activemq.port, topic) | {"ActiveMQ.hbtopic": topic, "report.html": False}
    settings |= {"connection.server": bus.scmaster.url(), "serve.port": free_port(), "serve.operatorPort": port}
    write(account.config_file, config_text(settings | {"core.plugins": "dbsqlite3"}))
    inbox = own(StompInbox(activemq.port, topic))

    def follow(commands, release=None):
        for each in commands:
            if each == PIPX:
                account.environment["PYTHONPATH"] = str(release)
            elif "--restore" in each:
                (copy,) = account.home.glob("backups/sceewlog-*")
                account.run(each, {"sceewlog-2026-03-01.sqlite": copy.name})
            elif each.startswith(("seiscomp start sceewlog", "seiscomp restart sceewlog")):
                starts = log.read_text().count("messaging: listening") if log.exists() else 0
                account.run(each)
                wait_for(lambda n=starts: log.exists() and log.read_text().count("messaging: listening") > n, each)
            else:
                account.run(each)

    def alert(event):
        before = len(inbox.messages)
        bus.play(moved_to(scml([5.0], event=event), datetime.now(timezone.utc) - timedelta(seconds=7)))
        assert event in texts(inbox.wait(before + 1)[before].body, "preferredMagnitudeID")[0]

    try:
        follow([PIPX, "sceewlog install", "seiscomp restart sceewlog"], old)
        alert("first")
        wait_for(lambda: "alert 1 of first delivered" in log.read_text())
        follow(UPGRADE, REPOSITORY)
        assert "\nfirst  " in account.run(LIST) and len(list(account.home.glob("backups/before-upgrade-*"))) == 1
        follow([BACKUP])
        alert("second")
        follow(RESTORE)
        assert [line.split()[0] for line in account.run(LIST).splitlines()[1:]] == ["first"]
        wait_for(lambda: http(f"http://127.0.0.1:{port}/health")[0] == 200)
        follow(["seiscomp enable sceewlog_serve", *ROLL_BACK], old)
        assert "_serve" not in account.run("seiscomp list enabled")
        alert("third")
        assert "sceewlog 1.1" in [line for line in log.read_text().splitlines() if " starts; " in line][-1]
    finally:
        account.run("seiscomp stop sceewlog sceewlog_serve || true")
