"""Real workers of two hosts in one process, each with an FCM stand-in of its own."""

import threading
import time
from contextlib import closing
from dataclasses import replace

import pytest

from sceewlog.delivery.peers import gossip
from sceewlog.model import Fate
from tests.support.common import wait_for
from tests.support.events import offline, sent
from tests.support.google import Fcm, bands
from tests.support.in_process import PUSH, RunningDestination, called_for, cancellation, fresh_alert
from tests.support.pair import SECRET


class Host(RunningDestination):
    def __init__(self, folder, rank, settings):
        folder.mkdir()
        self.rank, self.fcm = rank, Fcm(folder)
        keys = {"peer.activate": True, "peer.name": f"host{rank}", "peer.rank": rank, "peer.secret": SECRET}
        keys |= PUSH | self.fcm.settings() | {"FCM.timeout": 100, "maxAge": 600} | settings
        super().__init__(keys, with_peers=True)
        self.group = self.node.peers

    def decide(self, alert):
        """Under this host's own ID."""
        event = replace(alert.update.event, id=f"{alert.event_id}{self.rank}")
        self.offer(alert := replace(alert, update=replace(alert.update, event=event), issued=time.time()))
        return alert

    def close(self):
        super().close()
        self.fcm.close()


class Hosts:
    def __init__(self, folder, settings):
        self.first, self.second = (Host(folder / str(rank), rank, settings) for rank in (0, 1))
        self._rounds, self._ended = 0, threading.Event()
        threading.Thread(target=self._carry_notes, daemon=True).start()
        self.let_notes_pass()

    def _carry_notes(self):
        while not self._ended.wait(0.05):
            for writer, reader in ((self.first, self.second), (self.second, self.first)):
                reader.group.incoming(writer.group.outgoing(True, [writer.lane]))
            self._rounds += 1

    def let_notes_pass(self):
        enough = self._rounds + 6
        wait_for(lambda: self._rounds >= enough)

    def told(self):
        """Each topic with its band, in the order in which either FCM took them."""
        fcms = self.first.fcm, self.second.fcm
        taken = [each for fcm in fcms for each in zip(fcm.taken_at, fcm.messages, strict=False)]
        return bands(message for _, message in sorted(taken, key=lambda each: each[0]))

    def close(self):
        self._ended.set()
        self.first.close()
        self.second.close()


@pytest.fixture
def hosts(tmp_path, own, monkeypatch):
    # A busy machine must not pass for a frozen process or a silent peer.
    monkeypatch.setattr(gossip, "_PAUSE_S", 1000.0)
    monkeypatch.setattr(gossip.Peer, "alive", lambda *_: True)
    return lambda settings=None: own(Hosts(tmp_path, settings or {}))


@pytest.mark.parametrize("answer", ["hang", 403])
def test_an_update_that_left_cells_to_requests_that_never_got_through_does_not_count_as_delivered(hosts, answer):
    pair, first = hosts(), fresh_alert(1, 5.5)
    second = replace(first, number=2)
    pair.first.fcm.script = [200, 200, 200, "hang"]
    pair.first.decide(first)
    # What FCM has taken, but the peer has not been told, would rightly go twice.
    requests = len(sent(offline(PUSH), first))
    wait_for(lambda: sum(len(each.notes) for each in pair.first.deliveries) == requests - 1, "all but the one request")
    ours = pair.first.decide(second)
    wait_for(
        lambda: ours in pair.first.lane.under_way(time.time(), 1000), "the update to leave its cells to that request"
    )
    pair.let_notes_pass()
    if answer == 403:
        pair.first.fcm.release(403)
        pair.first.fate(ours)
        pair.let_notes_pass()
    assert pair.second.fate(pair.second.decide(second)) is Fate.DELIVERED
    assert sorted(pair.told()) == called_for(first)


def test_a_cancellation_that_got_only_part_of_the_way_is_finished_by_the_peer(hosts):
    pair, warning = hosts(), fresh_alert(1, 5.5)
    for host in (pair.first, pair.second):
        host.fate(host.decide(warning))
        pair.let_notes_pass()
    pair.first.fcm.script, pair.first.fcm.otherwise = [200, 200], lambda: 503
    pair.first.decide(cancellation(warning))
    assert pair.second.fate(pair.second.decide(cancellation(warning))) is Fate.DELIVERED
    assert set(dict(pair.told()).values()) == {0}


def test_cancelling_a_false_event_leaves_the_cells_that_the_peer_warned_of_a_true_one_beside_it(hosts):
    pair, true, false = hosts(), fresh_alert(1, 5.5), fresh_alert(1, 6.5, event="false")
    weaker = replace(true, update=replace(true.update, magnitude=replace(true.update.magnitude, value=5.0)))
    for alerts in ((true, weaker), (false, false)):
        for host, alert in zip((pair.first, pair.second), alerts, strict=True):
            host.fate(host.decide(alert))
            pair.let_notes_pass()
    pair.first.fcm.otherwise = lambda: 503
    pair.first.decide(cancellation(false))
    assert pair.second.fate(pair.second.decide(cancellation(false))) is Fate.DELIVERED
    assert {topic for topic, band in dict(pair.told()).items() if band} == dict(called_for(true)).keys()


def test_a_muted_host_cancels_what_its_peer_sent(hosts):
    pair, warning = hosts(), fresh_alert(1, 5.0)
    pair.first.mute = "maintenance"
    assert [host.fate(host.decide(warning)) for host in (pair.first, pair.second)] == [Fate.MUTED, Fate.DELIVERED]
    pair.second.fcm.otherwise = lambda: 503
    pair.second.decide(cancellation(warning))
    pair.let_notes_pass()
    assert pair.first.fate(pair.first.decide(cancellation(warning))) is Fate.DELIVERED
    assert set(dict(pair.told()).values()) == {0}


def test_a_host_in_mid_push_gives_way_when_one_of_better_rank_begins_on_the_same_cells(hosts):
    pair, alert = hosts({"destination.phones.parallel": 1, "peer.wait": 10}), fresh_alert(1, 6.0)
    for host in (pair.first, pair.second):
        host.fcm.answer_after_s = 0.03
    theirs = replace(alert, update=replace(alert.update, event=replace(alert.update.event, id="ev1")))
    pair.second.fcm.script, pair.second.fcm.otherwise = [200, 200], lambda: "late"  # so that it stays in mid-push
    pair.second.offer(theirs := replace(theirs, issued=time.time() - 10))
    pair.second.fcm.wait(2)
    pair.first.fcm.script = ["late"]
    ours = pair.first.decide(alert)
    wait_for(lambda: not pair.second.lane.under_way(time.time(), 1000) and pair.second.lane.waiting, "it to give way")
    for host in (pair.second, pair.first):
        host.fcm.release()
    assert (pair.first.fate(ours), pair.second.fate(theirs)) == (Fate.DELIVERED, Fate.DELIVERED)
    assert sorted(set(pair.told())) == called_for(alert)


def test_a_push_whose_last_request_is_refused_is_taken_over(hosts):
    pair, alert = hosts({"destination.phones.parallel": 1}), fresh_alert(1, 5.0)
    pair.first.fcm.otherwise = lambda: (503, 600) if len(pair.told()) >= len(called_for(alert)) - 5 else 200
    pair.first.decide(alert)
    assert pair.second.fate(pair.second.decide(alert)) is Fate.DELIVERED
    assert sorted(set(pair.told())) == called_for(alert)


def test_the_log_says_once_for_whom_a_cancellation_waits(hosts, caplog):
    pair, warning = hosts(), fresh_alert(1, 5.0)
    for host in (pair.first, pair.second):
        host.fate(host.decide(warning))
        pair.let_notes_pass()
    pair.first.decide(cancellation(warning))
    line = "phones: the cancellation of ev0 waits, as host1 still holds that earthquake"
    wait_for(lambda: line in caplog.text)
    pair.let_notes_pass()
    assert caplog.text.count(line) == 1


def test_a_host_whose_cancellation_was_undone_holds_the_earthquake_again(hosts, caplog):
    pair, warning = hosts({"peer.wait": 10}), fresh_alert(1, 5.0)
    for host in (pair.first, pair.second):
        host.fate(host.decide(warning))
        pair.let_notes_pass()
    mistake = pair.second.decide(cancellation(warning))
    pair.second.resume(mistake.event_key)
    assert pair.second.fate(mistake) is Fate.SUPERSEDED
    pair.let_notes_pass()
    waiting = pair.first.decide(cancellation(warning))
    wait_for(lambda: "the cancellation of ev0 waits, as host1" in caplog.text)
    assert all(dict(pair.told()).values())
    pair.second.decide(replace(cancellation(warning), number=3))
    assert pair.first.fate(waiting) is Fate.DELIVERED


def test_a_script_that_hangs_leaves_a_peer_time_to_run_its_own(tmp_path):
    (script := tmp_path / "script").write_text(f'#!/bin/sh\nwhile [ ! -e "{tmp_path}/end" ]; do sleep 0.1; done\n')
    script.chmod(0o755)
    with closing(RunningDestination({"ActiveMQ.activate": False, "EEW.script": script, "maxAge": 600})) as running:
        running.offer(replace(fresh_alert(event="hung"), issued=time.time() - 200))
        running.offer(fresh_alert(event="slow"))
        wait_for(lambda: running.lane.counts[Fate.SENDING] == 2)
        under_way = [alert.event_id for alert in running.lane.under_way(time.time(), 0.5)]
        (tmp_path / "end").touch()
    assert set(under_way) == {"slow"}
