"""`sceewlog score`, on a synthetic archive whose answers are worked out here.

All places lie on the meridian 7 E, where 0.1 degrees are 11.119 km. The threshold is magnitude 5.

    event    begins  updates: second, magnitude, latitude     in the end           verdict
    good     01:00   4 s 4.6 46.3; 6 s 5.4 46.2; 9 s 5.9 46.1  6.0 at 46.0          true, after 6 s
    twin     01:00   8 s 5.2 46.1                              5.2 at 46.1          doubles `good`
    slow     02:00   10 s 5.3 46.0                             5.1 at 46.0          true, after 10 s
    over     03:00   5 s 5.5 46.0                              4.2                  false
    ghost    04:00   5 s 6.0 46.0                              not existing         false, and cancelled
    under    05:00   5 s 4.7 46.0                              5.6                  missed
    small    06:00   5 s 3.0 46.0                              3.1                  quiet
"""

import csv
import gzip
import json
import socket
from datetime import datetime, timedelta, timezone

import pytest
from lxml import html

from sceewlog.readers import documents
from tests.support.browser import chromium, missing_for_browser, set_screen
from tests.support.checks import need
from tests.support.command import Command
from tests.support.common import DATA, RECORDINGS
from tests.support.events import feed_message

THRESHOLD = "RegFilters.profile.global.magThresh"
EVENTS = {
    "good": (1, [(4, 4.6, 46.3), (6, 5.4, 46.2), (9, 5.9, 46.1)], (6.0, 46.0)),
    "twin": (1, [(8, 5.2, 46.1)], (5.2, 46.1)),
    "slow": (2, [(10, 5.3, 46.0)], (5.1, 46.0)),
    "over": (3, [(5, 5.5, 46.0)], (4.2, 46.0)),
    "ghost": (4, [(5, 6.0, 46.0)], None),
    "under": (5, [(5, 4.7, 46.0)], (5.6, 46.0)),
    "small": (6, [(5, 3.0, 46.0)], (3.1, 46.0)),
}
CATALOGUE = """\
#EventID | Time | Latitude | Longitude | Depth/km | Author | Catalog | Contributor | ContributorID | MagType | Magnitude
A|2024-03-09T00:59:58|46.0|7.0|10|||||Mw|6.2
aftershock|2024-03-09T01:00:25|46.0|7.0|10|||||Mw|3.0
far|2024-03-09T02:00:00|48.0|7.0|10|||||Mw|5.1
unseen|2024-03-09T07:00:00|46.0|7.0|10|||||Mw|5.0
unsized|2024-03-09T08:00:00|46.0|7.0|10||||||
"""


def event_file(name, hour, updates, final):
    def time(seconds):
        return (datetime(2024, 3, 9, hour, tzinfo=timezone.utc) + timedelta(seconds=seconds)).isoformat()

    solutions = [(*each, "MVS") for each in updates] + ([(600, *final, "ML")] if final else [])
    body = references = ""
    for number, (second, magnitude, latitude, kind) in enumerate(solutions):
        info = f"<creationInfo><creationTime>{time(second)}</creationTime></creationInfo>"
        body += (
            f'<origin publicID="{name}/o{number}"><time><value>{time(0)}</value></time>{info}'
            f"<latitude><value>{latitude}</value></latitude><longitude><value>7</value></longitude>"
            f'<depth><value>10</value></depth><magnitude publicID="{name}/m{number}"><type>{kind}</type>{info}'
            f"<magnitude><value>{magnitude}</value></magnitude>"
            "<comment><text>0.9</text><id>likelihood</id></comment></magnitude></origin>"
        )
        references += f"<originReference>{name}/o{number}</originReference>"
    return (
        f'<seiscomp><EventParameters>{body}<event publicID="{name}">{references}'
        f"<preferredOriginID>{name}/o{number}</preferredOriginID>"
        f"<preferredMagnitudeID>{name}/m{number}</preferredMagnitudeID>"
        f"<type>{'earthquake' if final else 'not existing'}</type><creationInfo><creationTime>{time(3)}</creationTime>"
        f"<modificationTime>{time(601)}</modificationTime></creationInfo></event></EventParameters></seiscomp>"
    )


@pytest.fixture
def score(tmp_path):
    (tmp_path / "in").mkdir()
    for name, parts in EVENTS.items():
        (tmp_path / f"in/{name}.xml").write_text(event_file(name, *parts))
    (tmp_path / "cities.csv").write_text("city,country,lon,lat\nTown,XX,7,46.5\n")

    def run(*arguments, files="in"):
        done = Command(tmp_path, "score", files, f"--{THRESHOLD}=5", "--CitiesFile=cities.csv", *arguments)
        done.output = tmp_path / "sceewlog-score"
        if (done.output / "score.json").exists():
            done.result = json.loads((done.output / "score.json").read_text())
            done.verdicts = {row["name"]: row["verdict"] for row in done.result["earthquakes"]}
        return done

    return run


def counts(done):
    return [tuple(row[key] for key in ("true", "false", "missed", "doubled")) for row in done.result["summary"]]


def test_the_figures_are_those_worked_out_by_hand(score):
    done = score()
    assert done.status == 0 and "Variant 1 of 1" in done.stderr
    assert done.verdicts == {
        **{"good": "true", "slow": "true", "over": "false"},
        **{"ghost": "false", "under": "missed", "small": "quiet"},
    }
    # Town is 55.597 km from both true epicentres, so the S wave takes sqrt(55.597^2 + 10^2) / 3.5 = 16.140 s.
    assert done.result["summary"] == [
        pytest.approx(
            {
                **done.result["areas"][0],  # test_guards.py checks these
                **{"variant": "as configured", "profile": "global"},
                **{"true": 2, "false": 2, "missed": 1, "quiet": 1, "doubled": 1, "cancelled": 1, "corrections": 0},
                **{"median_delay_s": 8, "p90_delay_s": 10, "median_warning_s": 8.140},
                **{"first_magnitude_bias": (-0.6 + 0.2) / 2, "first_magnitude_error": 0.4, "first_distance_km": 11.119},
                **{"last_magnitude_bias": (-0.1 + 0.2) / 2, "last_magnitude_error": 0.15, "last_distance_km": 5.560},
                **{"peak_magnitude": 6.0, "peak_magnitude_error": 5.5 - 4.2},
            },
            abs=0.002,
        )
    ]
    (row,) = csv.DictReader((done.output / "summary.csv").read_text().splitlines())
    assert (row["true"], row["first_magnitude_bias"]) == ("2", "-0.2")
    assert "Warning at Town 8.1 s" in " ".join(done.stdout.split())


def test_a_spike_between_the_first_and_the_last_alert_shows(score):
    done = score(f"--{THRESHOLD}=0", files=str(DATA / "failing/score-hides-peak/e.xml"))
    (row,) = csv.DictReader((done.output / "earthquakes.csv").read_text().splitlines())
    assert (row["last_magnitude_error"], row["peak_magnitude"], row["peak_magnitude_error"]) == ("0.0", "6.4", "2.0")
    assert "Largest magnitude alerted 6.4 Largest overestimate +2.00" in " ".join(done.stdout.split())


def test_a_station_minimum_misses_earthquakes_but_leaves_them_due(score):
    assert counts(score("--vary", "RegFilters.profile.global.minStations=0,2")) == [(2, 2, 1, 1), (0, 0, 3, 0)]


def test_sites_replace_the_cities_and_a_late_warning_is_negative(score):
    (site,) = score("--report.sites=Dam:46.0:7.0", "--report.sWaveSpeed=2.5").result["sites"]
    assert [site[key] for key in ("site", "in_time", "median_warning_s", "least_warning_s")] == ["Dam", 0, -4, -6]


@pytest.mark.parametrize(
    "save", [str.encode, lambda text: gzip.compress(text.replace("\n", "\r\n").encode("utf-16"))], ids=range(2)
)
def test_a_catalogue_is_matched_by_time_and_place(tmp_path, score, save):
    (tmp_path / "catalogue").write_bytes(save(CATALOGUE))
    done = score("--catalogue", "catalogue")
    assert done.verdicts == {
        **{"A": "true", "aftershock": "quiet", "far": "missed", "unseen": "missed"},
        **{"slow": "false", "over": "false", "ghost": "false", "under": "quiet", "small": "quiet"},
    }
    first = done.result["earthquakes"][0]
    assert (first["events"], first["delay_s"], first["first_magnitude_error"]) == ("good twin", 8, -0.8)
    assert "catalogue:6: has no magnitude" in done.stderr


def test_a_catalogue_may_be_seiscomp_xml_or_quakeml(tmp_path, score):
    assert counts(score("--catalogue", "in/slow.xml", files="in/slow.xml")) == [(1, 0, 0, 0)]
    (tmp_path / "c.xml").write_text(
        '<quakeml><eventParameters><event publicID="q"><origin publicID="o">'
        "<time><value>2024-03-09T03:00:01Z</value></time><latitude><value>46</value></latitude>"
        '<longitude><value>7</value></longitude></origin><magnitude publicID="m"><mag><value>5.5</value></mag>'
        "</magnitude></event></eventParameters></quakeml>"
    )
    done = score("--catalogue", "c.xml")
    assert done.verdicts["q"] == "true" and counts(done) == [(1, 4, 0, 0)]


def test_variants_stand_side_by_side_and_each_file_is_read_once(score, monkeypatch):
    read, original = [], documents._read_file
    monkeypatch.setattr(documents, "_read_file", lambda name, unit: read.append(name) or original(name, unit))
    assert counts(score("--vary", f"{THRESHOLD}=4,5,5.8")) == [(4, 1, 0, 1), (2, 2, 1, 1), (1, 1, 0, 0)]
    assert len(read) == len(EVENTS)
    fixed = score("--vary", f"{THRESHOLD}=4,5.8", "--target-magnitude", "5")
    assert counts(fixed) == [(3, 2, 0, 1), (1, 1, 2, 0)]
    assert counts(score("--vary", 'magTypes=Mfd,"MVS,ML"')) == [(0, 0, 3, 0), (3, 2, 0, 1)]


def test_each_profile_is_judged_by_its_own_limits(score):
    done = score("--RegFilters.profiles=global,big", "--RegFilters.profile.big.magThresh=5.5")
    assert counts(done) == [(2, 2, 1, 1), (1, 2, 1, 0)]
    assert counts(score("--RegFilters.profiles=")) == [(5, 1, 0, 1)]


def test_observed_places_give_recall_and_precision(tmp_path, score):
    # By Allen's equation the M5.9 at 46.1 N gives MMI 6.65 at 46.0, 3.96 at 47.1 and 2.13 at 50.1 N, and the other
    # alerts less. The S wave reaches 46.0 N before any alert, and `under` has no alert.
    (tmp_path / "seen").mkdir()
    events = "id,time,lat,lon\ng,2024-03-09T01:00:01Z,46,7\nu,2024-03-09T05:00:00Z,46,7\nx,2001-01-01T00:00:00Z,46,7\n"
    for name, text in {"events": events, "g": "lat,lon,mmi\n46,7,5\n47.1,7,2\n47.1,7,4.5\n50.1,7,3\n"}.items():
        (tmp_path / f"seen/{name}.csv").write_text(text)
    (tmp_path / "seen/u.csv").write_text("MMI;lat;lon\n4,0;46;7\n")
    done = score("--observed", "seen", "--shaking.equation=allen2012")
    found = {row["mmi"]: (row["recall"], row["precision"], row["recall_in_time"]) for row in done.result["intensities"]}
    assert [found[mmi] for mmi in (3, 4, 6)] == [(0.5, 0.6667, 0.25), (0.3333, 1, 0), (None, 0, None)]
    assert "x is none of the scored earthquakes" in done.stderr


def test_one_earthquake_under_two_ids_is_doubled_in_a_real_recording(score):
    done = score(f"--{THRESHOLD}=0", files=RECORDINGS / "ridgecrest-sequence/bus.txt.gz")
    main_shock = done.result["earthquakes"][0]
    assert (main_shock["events"], main_shock["doubled"]) == ("chain2026zdoa chain2026zdob", 1)
    assert 0 < main_shock["delay_s"] < 15, "the foreshock's alerts are no warning of the main shock"


def test_an_unreadable_file_is_named_and_skipped(tmp_path, score):
    (tmp_path / "in/cut.xml").write_text(event_file("cut", 9, *EVENTS["good"][1:])[:-50])
    done = score()
    assert done.status == 1 and "in/cut.xml:1: malformed XML" in done.stderr and counts(done) == [(2, 2, 1, 1)]
    assert "in/cut.xml" in done.result["unreadable"][0] and "in/cut.xml" in (done.output / "score.html").read_text()


def test_outside_text_stays_text_and_each_event_links_to_its_decisions(tmp_path, score):
    (tmp_path / "in/odd.xml").write_text(event_file("=1+1;&lt;script>", 9, *EVENTS["good"][1:]))
    done = score()
    *_, row = csv.DictReader((done.output / "earthquakes.csv").read_text().splitlines())
    assert (row["name"], row["events"], row["first_magnitude_error"]) == ("'=1+1;<script>", "'=1+1;<script>", "-0.6")
    page = html.parse(done.output / "score.html").getroot()
    assert not page.xpath("//script | //*[@src] | //*[@href][not(starts-with(@href, '#') or @href = 'data:,')]")
    targets = {link.text: page.get_element_by_id(link.get("href")[1:]) for link in page.xpath("//td/a")}
    assert set(targets) == set(done.verdicts)
    assert "magnitude 4.7 is below magThresh 5" in targets["under"].find(".//pre").text


def test_it_contacts_nobody_and_leaves_other_files(tmp_path, score, monkeypatch):
    monkeypatch.setattr(socket, "socket", lambda *_, **__: pytest.fail("a socket was opened"))
    (tmp_path / "summary.csv").write_text("mine")
    for _ in range(2):
        assert score("--output", ".", "--FCM.activate=true", f"--EEW.script=touch {tmp_path}/ran").status == 0
    assert (tmp_path / "summary.csv.1").read_text() == "mine" and not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--vary", f"{THRESHOLD}h=4,5"), f"the nearest known is {THRESHOLD}"),
        (("--vary", f"{THRESHOLD}=4,big"), "'big' is not allowed"),
        (("--vary", "magTypes"), "must be like"),
        (("--catalogue", "bad.txt"), "bad.txt:4: lat '148.0' is not a number from -90 to 90"),
        (("--catalogue", "cities.csv"), "cities.csv:1: has no column for time or mag, only city, country"),
        (("--observed", "in"), "in/events.csv: cannot be read"),
    ],
)
def test_bad_input_is_named(tmp_path, score, arguments, words):
    (tmp_path / "bad.txt").write_text(CATALOGUE.replace("48.0", "148.0"))
    done = score(*arguments)
    assert done.status == 1 and words in done.stderr and not done.output.exists()


def test_a_catalogue_in_the_dialect_of_southern_california(tmp_path, score):
    (tmp_path / "scedc.txt").write_text(
        "#EventID  | Time | Latitude | Longtitude   | Depth/km | ET | GT   | MagType | Magnitude | EventLocationName\n"
        "1001 | 2024/03/09 00:59:58.5000 | 46.00000 | 7.0000000 | 10.00 | eq | l |   w     |  6.20 |  made up, CA\n"
        "\n# of events : 1\n"
    )
    first = score("--catalogue", "scedc.txt").result["earthquakes"][0]
    assert [first[key] for key in ("name", "time", "longitude", "verdict")] == [
        *("1001", "2024-03-09T00:59:58.500Z", 7, "true")
    ]


@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", "#NAME?"])
def test_a_spreadsheets_error_in_the_first_column_is_no_comment(tmp_path, score, cell):
    (tmp_path / "felt").mkdir()
    (tmp_path / "felt/events.csv").write_text("id,time,lat,lon\nq,2024-03-09T01:00:00,46,7\n")
    (tmp_path / "felt/q.csv").write_text(f"lat,lon,mmi\n#REMARK\n46,7,6\n{cell},7,6\n")
    done = score("--observed", "felt")
    assert done.status == 1 and f"q.csv:4: lat '{cell}' is not a number" in done.stderr


def test_no_word_of_the_page_is_broken_on_a_phone(score):
    need(not missing_for_browser(), missing_for_browser())
    done = score("--vary", f"{THRESHOLD}=4,5,6,7")
    with chromium() as browser:
        set_screen(browser, 360, 740)
        browser.get((done.output / "score.html").as_uri())
        lines = browser.execute_script(
            "return [...document.querySelectorAll('td.name')].filter((cell) => !cell.textContent.includes(' '))"
            ".map((cell) => { const range = new Range(); range.selectNodeContents(cell);"
            " return new Set([...range.getClientRects()].map((box) => box.bottom)).size; })"
        )
        assert set(lines) == {1} and browser.execute_script("return document.documentElement.scrollWidth") <= 360


def test_a_feeds_alert_warns_the_places_within_its_own_contours(tmp_path, score):
    """The equation would give an M 5.5 more than MMI 5 at its epicentre, and less than 3 at 400 km."""
    contour = "<contour><MMI>4</MMI><polygon>37,-119 38,-119 38,-117 37,-117</polygon></contour>"
    end = f"<gm_info><gmcontour_pred>{contour}</gmcontour_pred></gm_info></event_message>"
    (tmp_path / "feed.xml").write_bytes(feed_message(value=5.5).replace(b"</event_message>", end.encode()))
    (tmp_path / "felt").mkdir()
    (tmp_path / "felt/events.csv").write_text("id,time,lat,lon\nq,2024-03-09T14:05:20,34,-118\n")
    (tmp_path / "felt/q.csv").write_text("lat,lon,mmi\n34,-118,5\n37.6,-118,4\n37.7,242,2\n")
    rows = score("--observed", "felt", files="feed.xml").result["intensities"]
    assert [(row["mmi"], row["warned"], row["recall"]) for row in rows[:3]] == [(3, 2, 0.5), (4, 2, 0.5), (5, 0, 0)]
