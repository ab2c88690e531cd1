"""Text reports as input. The rows that are written here are synthetic."""

import gzip
import random

import pytest

from sceewlog.errors import InputError
from sceewlog.readers.documents import read_document, read_documents
from sceewlog.reports.text import text_report
from sceewlog.sources.timeline import timeline
from tests.support.command import Command
from tests.support.common import DATA, RECORDINGS, SCENARIOS, SHARED
from tests.support.events import at, make_decider, update_items

SPIKE = DATA / "failing/text-reports/reports/spike_report.txt"
LINES = SPIKE.read_text().splitlines(keepends=True)
HEAD, ROWS = "".join(LINES[:3]), LINES[3:]
ORIGINALS = sorted([*SCENARIOS.glob("expected/*/*_report.txt"), *RECORDINGS.glob("*/*_report.txt")])
SCVSMAGLOG = (
    "Mag.|Lat.  |Lon.   |tdiff |Depth |creation time (UTC)      |origin time (UTC)        |likeh."
    "|#st.(org.) |#st.(mag.)\n"
    + "-"
    * 114
    + "\n5.15| 10.31| -86.27|  7.14| 12.00|2017-03-17T10:32:16.1282Z|2017-03-17T10:32:08.9848Z|  0.30"
    "|         19|         7\n"
)
LAYOUTS = {
    "scvsmaglog": SCVSMAGLOG,
    "first scvsmaglog": SCVSMAGLOG.replace("Lon.   ", "Lon.  ").replace(" (UTC)", "      "),
    "with a type": SCVSMAGLOG.replace("Mag.", "Type|Mag.").replace("\n5.15", "\n MVS|5.15"),
    "first sceewlog": "   |#St.   |   \n"
    "Tdiff |Type|Mag.|Lat.  |Lon.   |Depth |origin time (UTC)      |Lik.|Or.|Ma.|Str.|Len. |Author   |Creation t.\n"
    "  7.14| MVS|5.15| 10.31| -86.27| 12.00|2017-03-17T10:32:08.98Z|0.30| 19|  7|    |     |scvsmag@s"
    "|2017-03-17T10:32:16.12Z\n",
    "as specified": "Tdiff   |Type|Mag.|Lat.  |Lon.   |Depth |origin time (UTC)        |likeh.|#st.(org.) |#st.(mag.) "
    "|Strike |Length |author    |      creation time (UTC) \n"
    "  7.1434| MVS|5.15| 10.31| -86.27| 12.00|2017-03-17T10:32:08.9848Z|  0.30|         19|      7    "
    "|       |       |   scvsmag|2017-03-17T10:32:16.1282Z\n",
}


def updates_of(documents, settings=None):
    decider = make_decider({"magTypes": "MVS,Mfd,Mw(mB)"} | (settings or {}))
    decisions = [each for step in timeline(documents) for each in decider.feed(step.items, step.time.timestamp())]
    return [each.update for each in decisions]


def read(text, name="ev_report.txt"):
    return updates_of([read_document(text.encode(), name)])


def test_a_report_is_replayed_as_the_updates_of_its_event(tmp_path):
    decisions = Command(tmp_path, "--playback", SPIKE).decisions
    assert [(each["event"], each["outcome"]) for each in decisions] == [("spike", "alert")] * 5


def test_a_folder_of_reports_is_scored(tmp_path):
    command = Command(tmp_path, "score", SPIKE.parent)
    assert command.status == 0, command.stderr
    assert "Earthquakes: 1." in command.stdout


@pytest.mark.parametrize("path", ORIGINALS, ids=lambda path: path.name)
def test_replaying_a_report_of_the_original_gives_it_again(tmp_path, path):
    assert Command(tmp_path, "--playback", path).stderr == ""
    assert (tmp_path / "sceewlog-out/reports" / path.name).read_text() == path.read_text()


def test_the_published_part_of_the_elm_report_keeps_all_but_its_last_origin():
    if not (path := SHARED / "real/elm2020-report.txt").exists():
        pytest.skip("the real files in ../shared are absent")
    updates = updates_of(read_documents([str(path)]))
    assert {each.event.id for each in updates} == {"elm2020"}
    again = text_report(updates).splitlines()[3:]
    assert [row[6:] for row in again] == [row[6:] for row in path.read_text().splitlines()[2:]]


@pytest.mark.parametrize("seed", range(60))
def test_any_report_of_ours_is_given_again(seed):
    """With full and overflowing columns, blank cells, cut authors, and times that fall in the same hundredth."""
    draw, decider, updates, second = random.Random(seed), make_decider({"magTypes": "MVS,Mfd,Mw(mB)"}), [], 3.0
    places = [
        {
            "latitude": draw.uniform(-90, 90),
            "longitude": draw.uniform(-180, 180),
            "depth_km": draw.choice([-3.5, 10, 1000]),
            "origin_second": draw.uniform(0, 2),
        }
        for _ in range(4)
    ]
    for number in range(draw.randint(1, 40)):
        second += draw.choice([0, draw.uniform(0, 0.01), draw.uniform(0, 2), draw.uniform(0, 200)])
        kind = draw.choice(["MVS", "Mfd", "Mw(mB)"])
        items = update_items(
            number,
            draw.uniform(-2, 10.5),
            kind=kind,
            likelihood=None if kind == "Mw(mB)" else draw.random(),
            stations=draw.choice([None, 0, 7, 1234]),
            author=draw.choice(["", "vs", "ninechars", "scvsmag@host", "a|b", "sismólogo@x"]),
            length=draw.choice([None, 0, 412.345]),
            strike=draw.choice([None, 0, -120, 359.9]),
            second=second,
            **draw.choice(places),
        )
        updates += [each.update for each in decider.feed(items, at(second).timestamp())]
    report = text_report(updates)
    assert text_report(read(report)) == report


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_each_earlier_layout_is_read(text):
    (update,) = read(text)
    assert (update.magnitude.type, update.magnitude.value, update.magnitude.station_count) == ("MVS", 5.15, 7)
    assert (*update.epicentre, update.depth_km, update.likelihood) == (10.31, -86.27, 12, 0.3)
    assert (len(update.phases.arrivals), round(update.delay_s, 2)) == (19, 7.14)
    assert update.author.startswith("scvsmag")


def test_the_originals_author_may_hold_a_bar():
    (update,) = read(HEAD + ROWS[0].replace("|         |", "|      a|b|"))
    assert update.author == "a|b"


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        (ROWS[1][:60], "it has 7 cells, and the titles have 15"),
        (ROWS[1].replace("4.50", "4,50"), "its magnitude '4,50' is not a number"),
        (ROWS[1].replace("36.00", "     "), "it has no latitude"),
        (ROWS[1].replace("03-09T10:00:07", "13-09T10:00:07"), "its creation time '2024-13-09T10:00:07.00Z' is not"),
        (ROWS[1].replace("|  0|", "|99999999|"), "99999999 arrivals are more than the limit of 9999"),
    ],
)
def test_a_damaged_row_is_named_and_costs_no_other(caplog, row, complaint):
    assert [each.magnitude.value for each in read(HEAD + ROWS[0] + row.rstrip() + "\n" + ROWS[2])] == [4.4, 6.4]
    assert f"ev_report.txt:5: the row is left out: {complaint}" in caplog.text
    with pytest.raises(InputError, match="none of its rows can be read"):
        read(HEAD + row)


def test_a_row_that_ends_inside_its_time_is_not_believed():
    with pytest.raises(InputError, match="none of its rows"):
        read(LAYOUTS["first sceewlog"][:-5])


def test_a_folder_gives_each_estimate_once_and_each_earthquake_by_itself(tmp_path):
    (folder := tmp_path / "reports").mkdir()
    earlier = "".join(ROWS[:2]).replace("T10:", "T09:")
    files = {
        "a_report.txt": HEAD + "".join(ROWS[1:]),
        "a_report.txt.1": HEAD + "".join(ROWS[:3]),
        "a_report.txt.2": HEAD + "".join(ROWS[:2]),
        "a_report.1.txt": HEAD + earlier,
        "a_report.2.txt": HEAD + earlier.replace("T09:00", "T09:30"),
    }
    for name, text in files.items():
        (folder / name).write_text(text)
        (folder / name.replace(".txt", ".html")).write_text("<!doctype html><html></html>")
    (folder / "b_report.txt.gz").write_bytes(gzip.compress(SPIKE.read_bytes().replace(b"03-09", b"03-10")))
    command = Command(tmp_path, "--playback", folder)
    assert [each["event"] for each in command.decisions] == ["a~1"] * 2 + ["a~2"] * 2 + ["a"] * 5 + ["b"] * 5
    assert command.stderr == ""
    assert (tmp_path / "sceewlog-out/reports/a_report.txt").read_text() == SPIKE.read_text()


def test_reports_that_were_joined_are_events_named_by_their_times():
    text = SPIKE.read_text()
    events = [each.event.id for each in read(text + text.replace("03-09", "03-10"), "standard input")]
    assert events == ["report-20240309T100000.00"] * 5 + ["report-20240310T100000.00"] * 5


@pytest.mark.parametrize("other", ["bus.txt.gz", "event.xml.gz"])
def test_a_report_beside_its_events_own_file_adds_nothing_twice(other):
    report, own = (str(RECORDINGS / "ridgecrest" / name) for name in ("chain2026zdnz_report.txt", other))
    updates = updates_of(read_documents([report, own]))
    assert len(updates) == 30
    ids = {each.magnitude.id for each in updates}
    assert ids >= {each.magnitude.id for each in updates_of(read_documents([own]))}


@pytest.mark.parametrize(
    ("author", "outcome"), [("scvsmag@e", "alert"), ("scvsmag@x", "withheld"), ("  scvsmag", "withheld")]
)
def test_a_cut_author_stands_for_a_listed_one_that_begins_so(tmp_path, author, outcome):
    (tmp_path / "a_report.txt").write_text(HEAD + ROWS[0].replace("|         |", f"|{author}|"))
    rules = (f"--magAssociation.{each}" for each in ("activate=true", "priority=authors", "authors=scvsmag@eew1"))
    assert [each["outcome"] for each in Command(tmp_path, "--playback", "a_report.txt", *rules).decisions] == [outcome]
