"""A daemon that was stalled, or whose journal was slow. No thread is started, and the clock is the test's."""

from types import SimpleNamespace

import pytest

from sceewlog.daemon.bus_watch import BusWatch
from sceewlog.daemon.daemon import Daemon
from sceewlog.model import Association, Event, EventChanged, EventRecord, EventRemoved, Outcome
from tests.support.events import NOW, configuration, decide, make_decider, update_items


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=NOW, time=lambda: clock.now, monotonic=lambda: clock.now)
    monkeypatch.setattr("sceewlog.clock.time", clock)
    return clock


@pytest.fixture
def idle_daemon(clock):
    return Daemon(configuration({"journal.activate": False}))


def run_for(daemon, clock, seconds):
    for _ in range(int(seconds * 10)):
        clock.now += 0.1
        for chore in daemon.chores:
            chore()


def cancellations(daemon):
    daemon.recorder.flush(everything=True)
    return daemon.recorder.decided[Outcome.CANCEL]


@pytest.mark.parametrize("stalled", ["before the removal", "after the removal"])
@pytest.mark.parametrize("merge", [True, False])
def test_the_wait_for_a_merge_does_not_run_out_while_its_notifiers_lie_unread(idle_daemon, clock, stalled, merge):
    daemon = idle_daemon
    daemon.receive(update_items(event="a"), NOW)
    run_for(daemon, clock, 10 if stalled == "before the removal" else 0.1)
    daemon.receive([EventRemoved("a")], NOW)
    clock.now = NOW + 10
    run_for(daemon, clock, 0.2)
    daemon.receive([Event("b"), Association("b", "a/o1")] * merge, NOW)
    run_for(daemon, clock, 3)
    assert cancellations(daemon) == (not merge)


def test_a_cancellation_that_was_undone_before_it_left_is_made_again(idle_daemon):
    idle_daemon.receive(update_items(), NOW)
    for kind in ("not existing", "earthquake", "not existing"):
        idle_daemon.receive([EventChanged(Event("ev", kind))], NOW)
    assert cancellations(idle_daemon) == 2


def test_events_that_the_journal_gives_late_are_caught_up_on_too(idle_daemon):
    asked = []
    watch = BusWatch(idle_daemon, lambda _kind, _age, events: asked.append([event[0] for event in events]))
    watch.note_link("")
    idle_daemon.load(EventRecord("ev", [decide(make_decider())]), False)
    idle_daemon.finish_loading()
    watch.check(), watch.check()
    assert asked == [[], ["ev"]]
