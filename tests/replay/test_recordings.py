"""Recordings of the real chain, and the real scevent, through a real scmaster."""

import re

import pytest

from tests.support.bus import magnitude_ids
from tests.support.checks import text
from tests.support.common import RECORDINGS, wait_for
from tests.support.events import scml

pytestmark = pytest.mark.seiscomp


def expect_the_originals_results(daemon, folder):
    alerted = (folder / "alerted.txt").read_text().split()
    assert magnitude_ids(daemon.inbox.wait(len(alerted))) == alerted
    for expected in folder.glob("*_report.txt"):
        daemon.report_rows(expected.name.removesuffix("_report.txt"), expected.read_text().count("\n") - 3)
        assert (daemon.reports / expected.name).read_bytes() == expected.read_bytes()
    assert len(daemon.inbox.messages) == len(alerted)


@pytest.mark.parametrize("name", ["ridgecrest", "ridgecrest-sequence", "ridgecrest-scmag"])
def test_a_recording_gives_the_originals_alerts_and_reports(stored_bus, name):
    daemon = stored_bus.daemon().start()
    stored_bus.play(RECORDINGS / name / "bus.txt.gz")
    expect_the_originals_results(daemon, RECORDINGS / name)


def test_magnitudes_that_scmag_modifies_in_place_are_updates(bus):
    daemon = bus.daemon({"magTypes": ["MVS", "MLv", "M"]}).start()
    bus.play(RECORDINGS / "ridgecrest-scmag" / "bus.txt.gz")
    daemon.report_rows("chain2026zdnj", 53)
    assert len(daemon.inbox.wait(53)) == 53


def test_the_real_scevent_associates_the_recorded_origins(stored_bus):
    stored_bus.scevent()
    daemon, folder = stored_bus.daemon().start(), RECORDINGS / "ridgecrest"
    stored_bus.peer.send([each for each in stored_bus.peer.load(folder / "bus.txt.gz") if each[2] != "scevent"])
    frames = daemon.inbox.wait(30)
    assert sorted(magnitude_ids(frames)) == (folder / "alerted.txt").read_text().split()
    ((event,),) = stored_bus.scmaster.query("SELECT publicID FROM PublicObject JOIN Event USING (_oid)")
    assert {re.search(r'<event publicID=".*/(\w+)"', frame.body.decode())[1] for frame in frames} == {event}
    assert daemon.report_rows(event, 30) == (folder / "chain2026zdnz_report.txt").read_text().splitlines()[3:]


def test_a_magnitude_waits_for_the_real_scevent_and_its_event_type_cancels(stored_bus):
    scevent = stored_bus.scevent({"eventAssociation.delayTimeSpan": 2})
    daemon = stored_bus.daemon().start()
    stored_bus.peer.send([each for each in stored_bus.peer.load(scml([5.0])) if each[1] in ("origin", "magnitude")])
    assert magnitude_ids(daemon.inbox.wait(1)) == ["ev/m1"]
    event = wait_for(lambda: re.search(r"(test2024\w+): alert 1", daemon.log), lambda: scevent.log)[1]
    stored_bus.peer.call("command", event, "EvType", "not existing")
    assert text(daemon.inbox.wait(2)[1].body, "preferredMagnitudeID").endswith("ev/m1")
    daemon.wait_for_log(f"{event}: cancel 2")
