"""Real daemons as peers on a real ActiveMQ, each with a feed and event IDs of its own. They need no SeisComP."""

import time
from uuid import uuid4

import pytest
from lxml import etree

from tests.support import servers
from tests.support.checks import need, texts
from tests.support.common import wait_for
from tests.support.google import bands
from tests.support.in_process import PUSH
from tests.support.pair import SECRET
from tests.support.running import FeedDaemon
from tests.support.serving import Server

PHONE = {"DeviceID": "device-4711", "LatLong": "34.0,-118.0", "Language": "Block-EN-"}


@pytest.fixture
def hosts(tmp_path, activemq, fcm, own):
    """Starts a daemon for each of the settings. All send to the topic of the first."""

    def start(*settings, environments=(None,) * 3):
        daemons, shared = [], {"peer.topic": f"/topic/peers.{uuid4().hex}", "peer.wait": 3, "report.html": False}
        shared |= PUSH | fcm.settings() | {"ActiveMQ.activate": True, "ActiveMQ.cancel": True}
        for rank, keys in enumerate(settings):
            peer = {"peer.activate": True, "peer.name": f"host{rank}", "peer.rank": rank, "peer.secret": SECRET}
            daemons.append(
                own(FeedDaemon(tmp_path / f"host{rank}", activemq, shared | peer | keys, environments[rank]))
            )
            shared["ActiveMQ.topic"] = daemons[0].topic
        for daemon in daemons:
            daemon.start()
        for daemon in daemons:
            wait_for(lambda own=daemon: sum(peer["alive"] for peer in own.health()[1]["peers"]) == len(daemons) - 1)
        return daemons

    return start


def test_three_hosts_die_in_turn_and_cap_receivers_see_one_event_to_its_cancellation(hosts, fcm):
    # The third host's wait includes the 2 s in which the second finds the first silent.
    daemons = hosts(*[{"ActiveMQ.messageFormat": "cap1.2", "CAP.lifecycle": True, "peer.wait": 6}] * 3)
    inbox = daemons[0].inbox
    for version, (value, kind) in enumerate([(5.0, "new"), (5.5, "update"), (5.5, "delete")]):
        for rank, daemon in list(enumerate(daemons))[version:]:
            daemon.quake(f"id{rank}", version, value, kind)
        daemons[version].wait_for_count("phones", "delivered", 1)
        for daemon in daemons[version + 1 :]:
            for name in ("activemq", "phones"):
                daemon.wait_for_count(name, "by_peer", version + 1)
        inbox.wait(version + 1)
        daemons[version].kill()
    bodies = [each.body for each in inbox.messages]
    assert [texts(body, "msgType")[0] for body in bodies] == ["Alert", "Update", "Cancel"]
    assert all(texts(body, "identifier")[0] in texts(bodies[2], "references")[0] for body in bodies[:2])
    told = bands(fcm.messages)
    assert len(told) == len(set(told)) and set(dict(told).values()) == {0}
    assert {each["data"]["eventID"] for each in fcm.messages} == {"id0"}
    assert len({each["android"]["notification"]["tag"] for each in fcm.messages}) == 1


def test_both_hosts_list_an_earthquake_for_phones_as_it_was_pushed(hosts, fcm, own, tmp_path):
    need(servers.program("initdb"), "PostgreSQL")
    with servers.postgresql() as url:
        journals = [{"journal.url": url, "journal.instance": name} for name in ("north", "south")]
        first, second = hosts(*journals)
        serves = [
            own(Server(daemon.folder, PUSH | fcm.settings() | journal)).start()
            for daemon, journal in zip((first, second), journals, strict=True)
        ]
        serves[0].ask("registerDevice", PHONE)
        for version, value in enumerate((5.0, 5.4)):
            first.quake("first", version, value)
            first.wait_for_count("phones", "delivered", version + 1)
        second.quake("second", 2, 6.0)
        second.wait_for_count("phones", "delivered", 1)
        # Rank 0 does not wait for its peer's note, so the test must.
        delivered = time.monotonic()
        wait_for(lambda: first.health()[1]["peers"][0]["silent_s"] < time.monotonic() - delivered - 1)
        first.quake("first", 2, 6.0)
        first.wait_for_count("phones", "by_peer", 1)
        segments = {each["data"]["SegmentID"] for each in fcm.messages}
        assert {each.rsplit("-", 2)[0] for each in segments} == {"first-1", "first-2", "first-3"}
        serves[1].ask("pushOpenRate", {"SegmentID": max(segments), "DeviceID": PHONE["DeviceID"]})

        def listed(serve):
            campaigns = [(event["eventID"], each) for event in serve.events() for each in event["Campaigns"]]
            return {(name, each["CampaignID"], each["SuccessfulEndpointCount"]) for name, each in campaigns}

        wanted = {("first", each, str(int(each == max(segments)))) for each in segments}
        for serve in serves:
            wait_for(lambda own=serve: listed(own) == wanted, serve.events)
        first.quake("first", 3, 6.0, "delete")
        first.wait_for_log("phones: the cancellation of first waits, as host1 still holds")
        first.quake("other", 0, 3.0, latitude=10.0)
        wait_for(lambda: [each["eventID"] for each in serves[0].events()] == ["other", "first"], serves[0].events)
        second.quake("second", 3, 6.0, "delete")
        wait_for(lambda: [len(serve.events()) for serve in serves] == [1, 0], "the withdrawal")
        assert etree.fromstring(first.inbox.wait(5)[-1].body).get("message_type") == "delete"
        for each in (first, second, *serves):
            each.kill()


@pytest.mark.parametrize("upgraded", [0, 1])
def test_two_hosts_of_which_one_is_upgraded_act_as_one_on_a_shared_journal(hosts, fcm, release_1_1, upgraded):
    need(servers.program("initdb"), "PostgreSQL")
    with servers.postgresql() as url:
        cap = {"ActiveMQ.messageFormat": "cap1.2", "CAP.lifecycle": True, "journal.url": url}
        environments = [None if rank == upgraded else release_1_1 for rank in (0, 1)]
        first, second = hosts(*(cap | {"journal.instance": name} for name in "ab"), environments=environments)
        for rank, daemon in enumerate((first, second)):
            wait_for(lambda own=daemon: not own.health()[1]["links"]["journal"])
            daemon.quake(f"id{rank}", 0, 5.0)
        for name in ("activemq", "phones"):
            second.wait_for_count(name, "by_peer", 1)
        first.stop()
        second.quake("id1", 1, 5.5)
        for name in ("activemq", "phones"):
            second.wait_for_count(name, "delivered", 1)
        first.start()
        for rank, daemon in enumerate((first, second)):
            daemon.quake(f"id{rank}", 2, kind="delete")
        bodies = [each.body for each in first.inbox.wait(3)]
        assert [texts(body, "msgType")[0] for body in bodies] == ["Alert", "Update", "Cancel"]
        assert all(texts(body, "identifier")[0] in texts(bodies[2], "references")[0] for body in bodies[:2])
        wait_for(lambda: set(dict(bands(fcm.messages)).values()) == {0}, "every cell's cancellation")
        assert {each["data"]["eventID"] for each in fcm.messages} == {"id0"}
        for daemon in (first, second):
            daemon.kill()


def test_a_cancellation_by_command_on_one_host_withdraws_the_earthquake_on_both_and_so_does_its_undoing(hosts):
    first, second = hosts({"peer.wait": 0.5}, {"peer.wait": 0.5})
    for rank, daemon in enumerate((first, second)):
        daemon.quake(f"id{rank}")
        daemon.wait_for_log(f"id{rank}: alert 1")
    done = second.ask("cancel", "id1")
    assert done.status == 0 and "peer host0: is heard" in done.stdout
    first.wait_for_log("id0: cancel 2")
    wait_for(lambda: any(b'message_type="delete"' in each.body for each in first.inbox.messages), "the cancellation")
    assert first.ask("cancel").stdout == "No warning stands.\n"
    assert first.ask("cancel", "id0", "--undo").status == 0
    second.wait_for_log("id1: resume")
