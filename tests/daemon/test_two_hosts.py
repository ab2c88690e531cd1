"""Two real daemons on two real scmasters. How fast they take over is measured by `make bench-faults`."""

import time

import pytest

from tests.support.common import seiscomp_root, wait_for
from tests.support.google import bands
from tests.support.pair import SECRET, Pair
from tests.support.peers import MailServer
from tests.support.running import http

pytestmark = pytest.mark.seiscomp

# So that a busy machine is not taken for a fault.
PATIENT = {"peer.wait": 5}


@pytest.fixture
def pair(tmp_path, activemq, own):
    return lambda settings=None: own(Pair(seiscomp_root(), tmp_path, activemq, PATIENT | (settings or {})))


def test_with_both_well_alerts_pushes_and_mail_go_once_and_a_skip_names_the_peer(pair, own):
    server = own(MailServer())
    hosts = pair({"email.smtpserver": "127.0.0.1", "email.port": server.port, "email.recipients": "duty@example.org"})
    second, quake = hosts.hosts[1].daemon, hosts.earthquake([5.0, 5.5, 5.55])
    for index in range(3):
        quake.publish(index)
        quake.arrival(index)
        second.wait_for_count("activemq", "by_peer", index + 1)
        second.wait_for_count("phones", "by_peer", index + 1)
    assert [each[:3] for each in quake.alerts()] == [("q0a", 0, "new"), ("q0a", 1, "update"), ("q0a", 2, "update")]
    assert len(bands(quake.pushes())) == len(set(bands(quake.pushes())))
    assert dict(sorted(bands(quake.pushes()))) == quake.cells_called_for(2)
    second.wait_for_log("email: report of q0b skipped (by_peer)")
    assert not [mail for mail in server.messages if "q0b" in mail["Subject"]]
    assert len(second.report_rows("q0b", 3)) == 3 and "delivered by host0" in second.log and SECRET not in second.log
    assert b'sceewlog_peer_up{peer="host0"} 1.0' in http(f"http://127.0.0.1:{second.metrics_port}/metrics")[1]


@pytest.mark.parametrize("fault", ["kill -9", "SIGSTOP", "bus lost", "FCM refuses"])
def test_the_second_host_takes_over_in_mid_push_under_the_same_id_and_the_first_returns_with_nothing_stale(pair, fault):
    hosts = pair({"peer.wait": 2, "destination.phones.parallel": 2})
    first, second, quake = hosts.hosts[0], hosts.hosts[1].daemon, hosts.earthquake([6.0, 6.05, 6.06])
    hosts.fcm.answer_after_s = 0.05
    quake.publish(0)
    quake.arrival(0)
    second.wait_for_count("activemq", "by_peer", 1)
    wait_for(lambda: len(quake.pushes()) >= 10)
    # A host that has heard nothing of the push rightly begins one under its own ID.
    pushing = time.monotonic()
    wait_for(lambda: time.monotonic() - pushing > second.health()[1]["peers"][0]["silent_s"], "a note of the push")
    first.break_down(fault)
    quake.publish(1)
    quake.arrival(1)
    quake.last_cell(quake.cells_called_for(1))
    first.recover(fault)
    hosts.wait_until_well()
    quake.publish(2)
    quake.arrival(2)
    second.wait_for_log("activemq: alert 3 of q0b")
    assert [each[:2] + each[3:4] for each in quake.alerts()] == [("q0a", 0, 6.0), ("q0a", 1, 6.05), ("q0a", 2, 6.06)]
    assert {message["data"]["eventID"] for message in quake.pushes()} == {"q0a"}
    told = bands(quake.pushes())
    # Only what was under way at the fault, or not yet told to the peer, can come twice.
    assert len(told) - len(set(told)) <= 50


def test_an_earthquake_is_withdrawn_only_when_no_host_holds_it_and_then_for_all_that_either_warned(pair):
    hosts = pair({"peer.wait": 2})
    quake = hosts.earthquake([5.0, 5.6])
    quake.publish(0)
    quake.arrival(0)
    quake.publish(1, ranks=[1])
    quake.arrival(1)
    quake.last_cell(quake.cells_called_for(1))
    quake.remove(0)
    hosts.hosts[0].daemon.wait_for_log("q0a: cancel 2")
    hosts.hosts[0].daemon.report_rows("q0a", 1)
    hosts.hosts[0].daemon.kill()
    assert [each[2] for each in quake.alerts()] == ["new", "update"] and all(dict(bands(quake.pushes())).values())
    quake.remove(1)
    wait_for(lambda: len(quake.alerts()) == 3 and not any(dict(bands(quake.pushes())).values()), "the cancellations")
    assert quake.alerts()[2][:3] == ("q0a", 2, "delete")


def test_with_the_link_cut_both_send_and_they_settle_when_it_returns(pair):
    hosts = pair()
    second, quake = hosts.hosts[1], hosts.earthquake([5.0, 5.1])
    second.break_down("peer link cut")
    second.daemon.wait_for_log("host0, of rank 0, is silent")
    quake.publish(0)
    wait_for(lambda: len(quake.alerts()) == 2)
    second.recover("peer link cut")
    hosts.wait_until_well()
    quake.publish(1)
    quake.arrival(1)
    second.daemon.wait_for_count("activemq", "by_peer", 1)
    assert sorted(each[:2] for each in quake.alerts()) == [("q0a", 0), ("q0a", 1), ("q0b", 0)]


def test_a_second_broker_carries_the_notes_while_the_first_is_away(pair, activemq):
    hosts = pair({"peer.second.port": activemq.port})
    for host in hosts.hosts:
        host.break_down("peer link cut")
    wait_for(lambda: hosts.hosts[1].daemon.health()[1]["links"]["peers"])
    hosts.earthquake([5.0]).publish(0)
    hosts.hosts[1].daemon.wait_for_count("activemq", "by_peer", 1)
