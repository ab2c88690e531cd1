"""What settling, corrections and the other guards buy and cost."""

import csv
import re
from math import pi

import h3
import pytest

from sceewlog.geo.shaking import Shaking
from tests.score.test_score import THRESHOLD, event_file
from tests.support import jma
from tests.support.command import Command
from tests.support.common import DATA
from tests.support.events import an_alert

PHONES = "--destinations=phones", "--destination.phones.type=push", "--destination.phones.languages=en"
SPIKE = [(6, 7.4, 46.0), (6.4, 7.4, 46.0), (7.4, 6.0, 46.0)], (6.0, 46.0)


def radius_km(magnitude):
    return Shaking().radius_km(an_alert(1, magnitude).update, 3, 1500)


@pytest.fixture
def summaries(tmp_path, scored):
    def run(updates, final, *arguments):
        (tmp_path / "e.xml").write_text(event_file("e", 1, updates, final))
        run.done = scored("e.xml", *arguments)
        assert run.done.status == 0, run.done.stderr
        return run.done.result["summary"]

    return run


def test_without_a_push_the_needless_area_is_that_between_the_contours(summaries):
    (row,) = summaries(*SPIKE)
    assert row["needless_km2"] == pytest.approx(pi * (radius_km(7.4) ** 2 - radius_km(6.0) ** 2), rel=1e-3)
    assert (row["destination"], row["unwarned_km2"], row["needless_cells"]) == ("(contours)", 0, None)
    (row,) = summaries([(6, 5.0, 46.0)], (6.0, 46.0))
    assert row["unwarned_km2"] == pytest.approx(pi * (radius_km(6.0) ** 2 - radius_km(5.0) ** 2), rel=1e-3)
    (row,) = summaries([(6, 4.0, 46.0), (7, 4.0, 50.0)], None)
    assert row["needless_km2"] == pytest.approx(2 * pi * radius_km(4.0) ** 2, rel=1e-3)


def test_the_cells_are_those_that_a_replay_sends_to(tmp_path, summaries):
    def pushed(updates, *arguments):
        (tmp_path / "r.xml").write_text(event_file("r", 1, updates, (6.0, 46.0)))
        assert Command(tmp_path, "--playback", "r.xml", *PHONES, *arguments).status == 0
        text = "".join(each.read_text() for each in (tmp_path / "sceewlog-out/phones").rglob("*.json"))
        return set(re.findall(r"eew-(\w{15})-en", text))

    due = pushed([(6, 6.0, 46.0)])
    rows = summaries(*SPIKE, *PHONES, "--vary", "destination.phones.settle=0,3")
    for row, settle in zip(rows, (0, 3), strict=True):
        warned = pushed(SPIKE[0], f"--destination.phones.settle={settle}")
        assert (row["warned_cells"], row["needless_cells"]) == (len(warned), len(warned - due))
        assert row["needless_km2"] == round(sum(h3.cell_area(each) for each in warned - due))
        assert (row["due_cells"], row["unwarned_cells"], row["peak_magnitude"]) == (len(due), 0, 7.4)
    assert rows[0]["needless_cells"] > 300 > 10 > rows[1]["needless_cells"]
    assert [(row["most_lost_s"], row["delayed_cells"] > 0) for row in rows] == [(0, False), (3, True)]
    done = summaries.done
    assert f"Cells warned needlessly (phones) {rows[0]['needless_cells']}" in " ".join(done.stdout.split())
    assert "Seconds lost, most" in (done.output / "score.html").read_text()
    for name in ("summary", "earthquakes", "areas"):
        table = csv.DictReader((done.output / f"{name}.csv").read_text().splitlines())
        assert [int(row["needless_cells"]) for row in table] == [row["needless_cells"] for row in rows]


def test_a_long_lead_delays_nobody_and_a_fall_holds_due_cells_back(summaries):
    settle = *PHONES, "--destination.phones.settle=3"
    rows = summaries([(6, 6.5, 46.0)], (6.5, 46.0), *settle, "--vary", "destination.phones.settleLead=20,600")
    assert [row["most_lost_s"] for row in rows] == [3, 0] and 2 < rows[0]["mean_lost_s"] < 3
    (row,) = summaries([(6, 6.5, 46.0), (7, 5.0, 46.0)], (6.5, 46.0), *settle)
    assert row["held_back_cells"] == row["unwarned_cells"] > row["due_cells"] / 2


def test_the_late_limit_spares_cells_whose_shaking_is_over(summaries):
    off, on = summaries([(300, 6.0, 46.0)], (6.0, 46.0), *PHONES, "--vary", "destination.phones.lateLimit=-1,60")
    assert off["late_cells"] == off["due_cells"] == on["held_back_cells"] > 0 == on["warned_cells"]


def test_an_alert_that_a_destination_refuses_is_named(summaries):
    (row,) = summaries([(700, 6.0, 46.0)], (6.0, 46.0), *PHONES)
    assert row["warned_cells"] == 0 and "alert 1 of e counts as never sent: its origin time" in summaries.done.stderr


def test_cap_is_played_where_it_settles(summaries):
    cap = "--destinations=cap", "--destination.cap.type=cap-file", "--destination.cap.folder=cap"
    plain, settled = summaries(*SPIKE, *cap, "--vary", "destination.cap.settle=0,3")
    assert plain["needless_km2"] == pytest.approx(pi * (radius_km(7.4) ** 2 - radius_km(6.0) ** 2), rel=1e-3)
    assert (plain["most_lost_s"], settled["needless_km2"], settled["unwarned_km2"]) == (0, 0, 0)
    assert 3 <= settled["most_lost_s"] <= 4.4 and not (summaries.done.folder / "cap").exists()


def test_a_correction_is_counted_and_changes_no_figure_of_the_warnings(summaries):
    plain, corrected = summaries(
        [(6, 6.4, 46.0), (9, 4.4, 46.0)],
        (5.0, 46.0),
        *PHONES,
        f"--{THRESHOLD}=5",
        "--vary",
        "corrections.activate=false,true",
    )
    assert {key for key in plain if plain[key] != corrected[key]} == {"variant", "corrections", "corrected_cells"}
    assert (corrected["corrections"], corrected["corrected_cells"]) == (1, corrected["needless_cells"])


def test_a_review_and_its_follow_up_are_no_warning(tmp_path, scored):
    text = event_file("e", 1, [(6, 5.2, 46.0)], (6.5, 46.0))
    (tmp_path / "e.xml").write_text(text.replace('o1"><time>', 'o1"><evaluationMode>manual</evaluationMode><time>'))
    arguments = "e.xml", *PHONES, "--destination.phones.followUp=true", "--magTypes=MVS,ML"
    done = scored(*arguments, "--vary", f"{THRESHOLD}=5,6")
    warned, unwarned = done.result["earthquakes"]
    assert (warned["alerts"], warned["peak_magnitude"], warned["last_magnitude_error"]) == (1, 5.2, -1.3)
    assert (unwarned["verdict"], unwarned["peak_magnitude"]) == ("missed", None) and "reviewed" in unwarned["reason"]
    assert "follow-up" in (done.output / "score.html").read_text()


def test_each_profile_has_the_destinations_that_take_it(summaries):
    profiles = "--RegFilters.profiles=global,big", "--RegFilters.profile.big.magThresh=7"
    usual, big = summaries(*SPIKE, *PHONES, *profiles, "--destination.phones.profiles=big")
    assert (usual["destination"], big["destination"]) == ("(contours)", "phones")
    assert big["needless_cells"] == big["warned_cells"] > 0 == big["due_cells"]


def test_a_destination_that_cannot_be_built_here_is_named(summaries):
    (row,) = summaries(*SPIKE, *PHONES, "--destination.phones.grid=absent.json")
    assert row["destination"] == "(contours)" and "phones is not scored" in summaries.done.stderr


def test_text_reports_are_scored_with_and_without_a_catalogue(tmp_path, scored):
    reports = DATA / "failing/text-reports/reports"
    done = scored(reports)
    assert done.counts == (1, 0, 0) and done.result["summary"][0]["peak_magnitude_error"] == 2
    assert "--catalogue gives a truer score" in done.stderr
    (tmp_path / "c.csv").write_text("time,lat,lon,depth,mag\n2024-03-09T10:00:01,36.1,140,10,4.0\n")
    (row,) = scored(reports, "--catalogue", "c.csv", f"--{THRESHOLD}=5").result["earthquakes"]
    assert (row["verdict"], row["delay_s"], row["peak_magnitude_error"]) == ("false", 8, 2.4)


def test_settling_halves_the_needless_cells_of_jmas_real_series(tmp_path, scored):
    (tmp_path / "in").mkdir()
    for name, rows in jma.series().items():
        (tmp_path / f"in/{name}.xml").write_text(jma.as_scml(name, rows, reviewed_after_s=600))
    result = scored("in", *PHONES, "--vary", "destination.phones.settle=0,3").result
    plain, settled = result["summary"]
    real = [row for row in result["earthquakes"] if row["verdict"] == "true"]
    before, after = (
        sum(row["needless_cells"] for row in real if row["variant"] == e["variant"]) for e in (plain, settled)
    )
    # The rest are those of the event that JMA cancelled.
    assert (before, plain["needless_cells"]) == (801, 994) and after <= 801 / 2 and settled["needless_cells"] <= 994 / 2
    assert settled["held_back_cells"] <= 0.03 * settled["due_cells"]
