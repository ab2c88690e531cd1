"""The adapter and the daemon: what the one does when the other dies or stalls."""

import ast
import os
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from sceewlog.adapter import channel, recent
from tests.support.bus import magnitude_ids
from tests.support.common import REPOSITORY, SCENARIOS, command_line, descendants, wait_for
from tests.support.events import scml
from tests.support.peers import Proxy

IN_SEISCOMPS_PYTHON = [*(REPOSITORY / "sceewlog/adapter").glob("*.py"), *(REPOSITORY / "etc/init").glob("*.py")]


@pytest.mark.parametrize("path", IN_SEISCOMPS_PYTHON, ids=lambda path: path.name)
def test_the_adapter_keeps_to_python_36_the_standard_library_and_seiscomp(path):
    nodes = list(ast.walk(ast.parse(path.read_text(), feature_version=(3, 6))))
    imported = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    imported += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    assert {name.partition(".")[0] for name in imported} <= {"seiscomp", *sys.stdlib_module_names} - {"__future__"}
    assert all(node.level <= 1 for node in nodes if isinstance(node, ast.ImportFrom))


def test_a_real_python_36_compiles_the_adapter_and_speaks_our_frames():
    found = [*Path.home().glob(".pyenv/versions/3.6*/bin/python3.6"), *filter(None, [shutil.which("python3.6")])]
    if not found or subprocess.run([found[0], "-V"], capture_output=True).returncode:
        pytest.skip("no Python 3.6 in pyenv or on the PATH")
    program = """
import runpy, socket, sys
for name in sys.argv[2:]:
    compile(open(name, "rb").read(), name, "exec")
link = runpy.run_path(sys.argv[1])["Channel"](socket.socket(socket.AF_UNIX, fileno=0))
link.send(*link.receive())
"""
    ours, theirs = socket.socketpair()
    link, frame = channel.Channel(ours), ("objects", 1, 1.5, [("Region", "Zürich\udcff", None, True, 2**60)])
    link.send(*frame)
    with theirs:
        subprocess.run([found[0], "-c", program, channel.__file__, *IN_SEISCOMPS_PYTHON], stdin=theirs, check=True)
    assert link.receive() == frame
    link.close()


def test_a_stalled_reader_costs_the_oldest_frames_and_never_a_part_of_one(monkeypatch):
    monkeypatch.setattr(channel, "MAX_BACKLOG_BYTES", 100_000)
    sender, reader = map(channel.Channel, socket.socketpair())
    for number in range(2000):
        sender.send(number, "x" * 3001)
    numbers = [reader.receive()[0]]
    while numbers[-1] != 1999:
        numbers.append(reader.receive()[0])
    assert numbers == sorted(set(numbers))
    assert sender.dropped == 2000 - len(numbers) > 1500
    sender.close()
    assert reader.receive() is None
    reader.close()


def test_the_recent_messages_are_bounded_and_a_loss_is_counted(monkeypatch):
    monkeypatch.setattr(recent, "MAX_BYTES", 10_000)
    messages = recent.RecentMessages()
    for _ in range(100):
        messages.add(["x" * 950])
    messages.decided = 85
    assert (len(list(messages)), messages.undecided_lost) == (10, 5)


def signal_own_side(daemon, number):
    os.kill(pid := daemon.own_process(), number)
    return pid


@pytest.mark.seiscomp
@pytest.mark.parametrize("journal", [True, False])
def test_a_killed_daemon_comes_back_and_decides_what_it_had_not(bus, journal):
    daemon = bus.daemon({"journal.activate": journal}).start()
    messages = bus.peer.load(SCENARIOS / "elm.xml")
    updates = [position for position, (_, kind, _) in enumerate(messages) if kind == "magnitude"]
    # Up to just before an update, so that its picks, origin and event are known only to the process that dies.
    bus.peer.send(messages[: updates[10]])
    daemon.report_rows("elm2020", 10)
    # An alert that has not left would be lost, and one that is not on record would rightly go again.
    daemon.wait_for_log("activemq: alert 10 of elm2020 delivered")
    if journal:
        daemon.wait_for_journal_row("deliveries", "destination = 'activemq' AND number = 10")
    signal_own_side(daemon, signal.SIGSTOP)
    bus.peer.send(messages[updates[10] : updates[20]])
    signal_own_side(daemon, signal.SIGKILL)
    bus.peer.send(messages[updates[20] :])
    expected = [line.split()[0] for line in (SCENARIOS / "expected/elm/alerts.tsv").read_text().splitlines()]
    assert magnitude_ids(daemon.inbox.wait(30)) == expected
    assert "the daemon was killed by signal 9; it is started again" in daemon.log
    daemon.wait_for_log(f"elm2020: alert {30 if journal else 20} ")
    if journal:
        report = (SCENARIOS / "expected/elm/elm2020_report.txt").read_text().splitlines()[3:]
        assert daemon.report_rows("elm2020", 30) == report


@pytest.mark.seiscomp
def test_a_daemon_that_comes_back_has_the_rules_of_the_last_reload_and_not_of_the_file(bus):
    daemon = bus.daemon().start()
    daemon.configure({"RegFilters.profile.global.magThresh": 6})
    daemon.process.send_signal(signal.SIGHUP)
    daemon.wait_for_log("reloaded")
    daemon.configure({"maxAge": "soon"})
    signal_own_side(daemon, signal.SIGKILL)
    bus.play(scml([5.0, 6.5]))
    assert magnitude_ids(daemon.inbox.wait(1)) == ["ev/m2"]


@pytest.mark.seiscomp
def test_what_waited_for_a_stalled_daemon_longer_than_max_age_is_not_sent(bus):
    daemon = bus.daemon({"maxAge": 4}).start()
    pid = signal_own_side(daemon, signal.SIGSTOP)
    bus.play(scml([5.0], event="old"))
    with pytest.raises(AssertionError):
        daemon.inbox.wait(1, seconds=7)
    os.kill(pid, signal.SIGCONT)
    daemon.wait_for_log("alert 1 of old dropped (expired)")
    bus.play(scml([5.0], event="new"))
    assert magnitude_ids(daemon.inbox.wait(1)) == ["new/m1"]


@pytest.mark.seiscomp
def test_a_stalled_adapter_fails_the_health_check(bus):
    daemon = bus.daemon().start()
    wait_for(lambda: daemon.health()[0] == 200)
    daemon.process.send_signal(signal.SIGSTOP)
    wait_for(lambda: daemon.health()[1]["links"]["bus"] == "the adapter does not answer")
    daemon.process.send_signal(signal.SIGCONT)
    wait_for(lambda: daemon.health()[0] == 200)
    assert "is killed" not in daemon.log


@pytest.mark.seiscomp
@pytest.mark.parametrize("started_again", [False, True])
def test_when_the_adapter_dies_waiting_alerts_leave_once_and_no_orphan_stays(stored_bus, activemq, own, started_again):
    proxy = own(Proxy(activemq.port, "refuse"))
    daemon = stored_bus.daemon({"ActiveMQ.port": proxy.port}).start()
    daemon.wait_for_log("database: ready")
    stored_bus.play(scml([5.0]))
    daemon.wait_for_log("alert 1")
    family = descendants(daemon.process.pid)
    assert len(family) == 3
    daemon.process.kill()
    daemon.process.wait()
    daemon.wait_for_log = lambda text, count=1: wait_for(lambda: daemon.log.count(text) >= count, lambda: daemon.log)
    daemon.wait_for_log("the adapter has ended unexpectedly")
    if started_again:
        daemon.start()
        wait_for(lambda: not any(map(command_line, family)), "the end of the orphans")
    proxy.set("forward")
    daemon.wait_for_log("alert 1 of ev delivered")
    wait_for(lambda: not any(map(command_line, family)), "the end of the orphans")
    assert magnitude_ids(daemon.inbox.wait(1)) == ["ev/m1"]


@pytest.mark.seiscomp
def test_the_database_helper_is_replaced_when_it_dies(stored_bus):
    messages = stored_bus.peer.load(scml([5.0]))
    stored_bus.peer.send([each for each in messages if each[1] != "magnitude"])
    daemon = stored_bus.daemon().start()
    daemon.wait_for_log("database: ready")
    (worker,) = set(descendants(daemon.process.pid)) - set(daemon.children())
    os.kill(worker, signal.SIGKILL)
    stored_bus.peer.send([each for each in messages if each[1] == "magnitude"])
    assert magnitude_ids(daemon.inbox.wait(1)) == ["ev/m1"]
