"""Event files as SeisComP and other producers mean them."""

import gzip
import io
import re
import zlib
from math import inf

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sceewlog.assembly.rules import build_rules
from sceewlog.core.decider import Decider
from sceewlog.errors import InputError
from sceewlog.model import Association, Event, EventChanged, EventRemoved, Outcome
from sceewlog.readers import packing
from sceewlog.readers.documents import read_document, read_documents
from sceewlog.replay.player import Player
from sceewlog.reports.schedule import ReportSchedule
from sceewlog.sources.timeline import timeline
from tests.support.checks import text, texts
from tests.support.command import Command
from tests.support.common import DATA, RECORDINGS
from tests.support.events import configuration, scml

FAILING = DATA / "failing"
NOTIFIER_LOG = (FAILING / "notifier-log/notifier.log").read_text()
UNTIMED = (FAILING / "same-ids-no-times/in/1.xml").read_text()


def decisions(documents, types="MVS, Mfd"):
    settings, found = configuration({"magTypes": types}).settings, []
    decider = Decider(settings, build_rules(settings), inf)
    Player(decider, ReportSchedule(5, inf), found.append, lambda report: None, None).play(timeline(documents))
    return found


def alerted(documents, types="MVS, Mfd"):
    return [each.update for each in decisions(documents, types) if each.outcome is Outcome.ALERT]


def case(name):
    return read_documents([str(FAILING / name)])


def typed(*sources):
    return [read_document(source.encode(), f"file {number}") for number, source in enumerate(sources)]


@pytest.mark.parametrize("name", ["ridgecrest", "ridgecrest-sequence", "ridgecrest-scmag"])
def test_a_recording_gives_what_the_original_did_live(tmp_path, name):
    done = Command(tmp_path, "--playback", RECORDINGS / name / "bus.txt.gz")
    alerts = [each["magnitude"] for each in done.decisions if each["outcome"] == "alert"]
    assert alerts == (RECORDINGS / name / "alerted.txt").read_text().split()
    for expected in (RECORDINGS / name).glob("*_report.txt"):
        assert (tmp_path / "sceewlog-out/reports" / expected.name).read_bytes() == expected.read_bytes()


def test_a_recording_has_every_version_of_a_magnitude_and_a_dump_says_that_it_has_not(tmp_path):
    folder = RECORDINGS / "ridgecrest-scmag"
    assert len(alerted(read_documents([str(folder / "bus.txt.gz")]), "MVS, MLv, M")) == 53
    updates = alerted(read_documents([str(folder / "event.xml.gz")]), "MVS, MLv, M")
    assert [each.time for each in updates] == sorted(each.time for each in updates)
    done = Command(tmp_path, "--playback", folder / "event.xml.gz", "--magTypes=MVS,MLv,M")
    assert "Earlier versions are not in a dump" in done.stderr


def test_a_dump_of_the_preferred_solution_says_what_gives_the_rest(tmp_path):
    done = Command(tmp_path, "--playback", RECORDINGS / "ridgecrest/event-preferred-only.xml.gz")
    assert "holds no magnitude" in done.stdout and "-PAMf`, without -p" in done.stdout
    assert "scxmldump" not in Command(tmp_path, "--playback", RECORDINGS / "ridgecrest/event.xml.gz").stderr


def test_a_notifier_log_is_played_at_its_own_times():
    (decision,) = decisions(case("notifier-log/notifier.log"))
    assert (decision.outcome, decision.update.magnitude.value, decision.time) == (Outcome.ALERT, 5.5, 1709978407)
    recording = read_documents([str(RECORDINGS / "ridgecrest/bus.txt.gz")])
    assert timeline(recording)[0].time.timestamp() == pytest.approx(1797797218 - 9.247545, abs=1e-6)


def test_notifiers_that_update_and_remove_give_the_adapters_items():
    notifiers = (
        ("EventParameters", "update", '<Event publicID="e"><type>not existing</type></Event>'),
        ("e", "remove", "<OriginReference>o</OriginReference>"),
        ("o", "remove", '<Magnitude publicID="m"/>'),
        ("EventParameters", "remove", '<Event publicID="e"/>'),
    )
    body = "".join('<notifier parentID="{}" operation="{}">{}</notifier>'.format(*each) for each in notifiers)
    (document,) = typed(f"<seiscomp><notifier_message>{body}</notifier_message></seiscomp>")
    assert document.items == [EventChanged(Event("e", "not existing")), Association("e", "o", True), EventRemoved("e")]


def test_a_log_that_is_cut_off_or_whose_clock_steps_back_loses_nothing_else(tmp_path):
    stepped = NOTIFIER_LOG.replace("10:00:07.000Z  0", "09:00:07.000Z  0")
    (tmp_path / "log").write_text(stepped + NOTIFIER_LOG[:200])
    done = Command(tmp_path, "--playback", "log")
    assert [each["outcome"] for each in done.decisions] == ["alert"]
    assert "the message of line 23 is left out" in done.stderr and "10:00:06.000" in done.stdout
    with pytest.raises(InputError, match="file 0:1: its seconds need a first line"):
        typed("#> 1.5 PICK scautopick\n<seiscomp/>\n")


@pytest.mark.parametrize("types", ["Mw", "preferred"])
def test_a_series_with_the_same_ids_and_no_times_keeps_every_update(types):
    updates = alerted(case("same-ids-no-times/in"), types)
    assert len(updates) == 4 and (updates[-1].magnitude.value, updates[-1].origin.latitude) == (6.5, 14.5)


@pytest.mark.parametrize("types", ["Mw", "preferred"])
def test_event_types_of_a_series_hold_in_the_order_of_its_files(types):
    found = [each for each in decisions(case("event-type-order/in"), types) if each.outcome is not Outcome.WITHHELD]
    assert [each.outcome.value for each in found] == ["alert", "cancel", "resume", "alert"]
    assert [each.update.magnitude.value for each in found if each.update] == [6.5, 8.0]


@given(
    st.lists(st.tuples(st.sampled_from([5.0, 6.0]), st.sampled_from([13.5, 14.5])), min_size=1, max_size=6),
    st.sampled_from(["Mw", "preferred"]),
    st.sampled_from(["", "<creationInfo><creationTime>2024-03-09T10:00:09Z</creationTime></creationInfo>"]),
)
def test_each_file_that_differs_from_the_one_before_is_an_update(solutions, types, fixed_time):
    source = re.sub("(?=</origin>|</magnitude>)", fixed_time, UNTIMED)
    files = [source.replace("6.5", str(value)).replace("13.5", str(latitude)) for value, latitude in solutions]
    changes = [each for each, before in zip(solutions, [None, *solutions], strict=False) if each != before]
    assert [(each.magnitude.value, each.origin.latitude) for each in alerted(typed(*files), types)] == changes


def test_a_list_of_likelihoods_goes_to_each_mvs_and_then_each_mfd():
    found = {
        each.magnitude.type: (each.magnitude.value, each.likelihood, each.rupture_length_km, each.rupture_strike_deg)
        for each in alerted(case("likelihood-list/event.xml"), "MVS, Mfd, MLv")
    }
    assert found == {"MVS": (6.2, 0.99, None, None), "Mfd": (6.6, 0.77, 10.8, 135), "MLv": (6.1, None, None, None)}


@pytest.mark.parametrize("types", ["MW", "preferred"])
def test_a_magnitude_whose_origin_is_absent_goes_with_the_preferred_one(types):
    found = decisions(case("magnitude-origin-absent/catalogue.xml"), types)
    assert [(each.update.magnitude.value, each.update.time.year, each.update.delay_s) for each in found] == [
        (8.1, 2020, 0),
        (8.6, 2024, 0),
    ]


def test_the_only_magnitude_is_the_preferred_one_but_none_of_two_is_guessed(tmp_path):
    path = FAILING / "no-preferred-magnitude/event.xml"
    assert [each.magnitude.value for each in alerted(read_documents([str(path)]), "preferred")] == [7.2]
    assert text(Command(tmp_path, "convert", "--format=shakealert", path).stdout.encode(), "mag") == "7.2000"
    second = '<magnitude publicID="smi:xx/n"><mag><value>6</value></mag><type>mb</type></magnitude></event>'
    (tmp_path / "two.xml").write_text(path.read_text().replace("</event>", second))
    assert "choose among its 2 magnitudes" in Command(tmp_path, "convert", "--format=shakealert", "two.xml").stderr
    assert "Try --magTypes=Mwc,mb" in Command(tmp_path, "--playback", "two.xml", "--magTypes=preferred").stdout


def test_a_magnitude_without_a_type_suggests_preferred(tmp_path):
    done = Command(tmp_path, "--playback", FAILING / "misleading-hints/untyped.xml")
    assert "only magnitudes without a type. Try --magTypes=preferred" in done.stdout


@pytest.mark.parametrize(
    ("name", "change", "option", "degrees", "warns"),
    [
        ("event", ("", ""), "auto", "0.0585", False),
        ("event", ("", ""), "degrees", "6.5000", False),
        ("event", ("org.gfz-potsdam.de", "xx"), "auto", "0.0585", True),
        ("rt-degrees", ("", ""), "auto", "0.0100", True),
        ("rt-degrees", ("", ""), "km", "0.0001", False),
        *(
            (
                "rt-degrees",
                ("</origin>", f"<originUncertainty><{tag}>{metres}</{tag}></originUncertainty></origin>"),
                *("auto", degrees, False),
            )
            for tag, metres, degrees in (
                ("horizontalUncertainty", 15, "0.0001"),
                ("horizontalUncertainty", 1500, "0.0100"),
            )
        ),
    ],
)
def test_the_unit_of_uncertainties_is_told_or_else_said(tmp_path, name, change, option, degrees, warns):
    (tmp_path / "e.xml").write_text((FAILING / f"seiscomp-quakeml-km/{name}.xml").read_text().replace(*change))
    done = Command(tmp_path, "convert", "--format=shakealert", "e.xml", f"--input.uncertaintyUnit={option}")
    assert text(done.stdout.encode(), "lat_uncer") == degrees
    assert ("--input.uncertaintyUnit=" in done.stderr) == warns


def test_a_fault_keeps_its_depths(tmp_path):
    path = FAILING / "fault-depth/message.xml"
    done = Command(tmp_path, "convert", "--format=shakealert", "--shaking.activate=true", path)
    assert texts(done.stdout.encode(), "depth") == ["7.0000", "4.0000", "9.0000"]


@pytest.mark.parametrize("types", ["MLv", "preferred"])
def test_an_archive_of_scevtlog_gives_every_revision(types):
    assert [each.magnitude.value for each in alerted(case("scevtlog-zip"), types)] == [4.8, 5.4, 6.1]


def test_a_folder_is_read_in_the_order_of_its_numbers_and_names_all_that_it_leaves_out(tmp_path):
    folder = tmp_path / "in/2024/03"
    folder.mkdir(parents=True)
    for name, value in (("10.xml", "7"), ("9", "6"), (".8.xml", "5")):
        (folder / name).write_text(UNTIMED.replace("6.5", value))
    others = {"e.summary": b"1|2", "map.png": b"\x89PNG\0", "all.zip": b"PK\3\4", "s.xml": b"<html/>", "empty": b""}
    for name, content in others.items():
        (folder / name).write_bytes(content)
    (folder / "loop").symlink_to(tmp_path / "in")
    done = Command(tmp_path, "--playback", "in", "--magTypes=Mw")
    assert re.findall(r"Mw +(\d)\.00", done.stdout) == ["6", "7"]
    assert set(re.findall(r"in/2024/03/([^:]+):.*left out", done.stderr)) == {*others, ".8.xml", "loop"}


@pytest.mark.parametrize("source", [scml([5, 6], event="Zürich"), NOTIFIER_LOG, UNTIMED], ids=range(3))
@given(
    size=st.integers(64, 700),
    encoding=st.sampled_from(["utf-8", "utf-16", "latin-1"]),
    pack=st.sampled_from([bytes, zlib.compress, lambda data: gzip.compress(data[:99]) + gzip.compress(data[99:])]),
)
def test_where_the_pieces_of_a_stream_end_changes_nothing(source, size, encoding, pack):
    data, (whole,) = pack(source.replace("\n", "\r\n").encode(encoding)), typed(source)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(packing, "_PIECE_BYTES", size)
        patch.setattr("sceewlog.readers.documents._START_CHARACTERS", 300)
        assert "".join(packing.text_pieces(io.BytesIO(data), "file")) == source
        assert read_document(data, whole.name) == whole


def test_a_stray_byte_costs_no_other_accent():
    data = scml(event="Zürich").encode().replace(b"<text>Z", b"<text>\xe9Z")
    *_, event, region, _ = read_document(data, "file").items
    assert (event.id, region.name) == ("Zürich", "éZürich")
