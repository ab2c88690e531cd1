"""Catalogues in the layouts of agencies. All are synthetic, and hold the same three earthquakes."""

import csv
import gzip
import json
import os
import random
import subprocess
import sys
from datetime import datetime, timedelta, timezone

import pytest
from lxml import html

from sceewlog.config.rule_options import SameEarthquakeSettings
from sceewlog.errors import InputError
from sceewlog.score import cells
from sceewlog.score.catalogue_files import read_catalogue
from sceewlog.score.columns import Dialect
from tests.support.common import COMMAND, DATA, plain_environment

FAILING = DATA / "failing"
EVENTS = FAILING / "agency-catalogues/e.xml"
THREE = [
    ("2024-03-09T10:00:00+00:00", 14.0, -89.0, 12.0, 5.4),
    ("2024-03-09T13:20:10+00:00", 13.2, -90.1, 35.0, 4.6),
    ("2024-03-10T02:05:30+00:00", 12.5, -87.6, 60.0, 6.1),
]
LAYOUTS = sorted({*(DATA / "catalogues").iterdir(), *EVENTS.parent.iterdir()} - {EVENTS})


def read(path, **dialect):
    found = read_catalogue(path, SameEarthquakeSettings(30, 100), Dialect(**dialect)).earthquakes
    return [(e.time.isoformat(), e.latitude, e.longitude, e.depth_km, e.magnitude) for e in found]


@pytest.fixture
def read_text(tmp_path):
    def run(text, **dialect):
        (tmp_path / "c.csv").write_text(text)
        return read(tmp_path / "c.csv", **dialect)

    return run


@pytest.mark.parametrize("path", LAYOUTS, ids=lambda path: path.name)
def test_each_agencys_layout_gives_the_same_earthquakes(path, scored):
    assert read(path) == THREE
    assert scored(EVENTS, "--catalogue", path).counts == (3, 0, 0)


@pytest.mark.parametrize("encoding", ["cp932", "utf-8-sig", "utf-16"])
def test_jmas_export_in_the_encodings_of_a_japanese_spreadsheet(tmp_path, encoding):
    (tmp_path / "c.csv").write_text((DATA / "catalogues/jma.csv").read_text(), encoding, newline="\r\n")
    assert read(tmp_path / "c.csv") == THREE


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("time", "09.03.2024 10:00"),
        ("time", "9 Mar 2024 10:00:00 AM"),
        ("time", "20240309100000"),
        ("time", "1709978400"),
        ("time", "2024/3/9 9:59:60.0"),
        ("time", "2024-03-09 19:00:00 JST"),
        ("Date & Time (UTC)", "2024-03-09 10:00:00"),
        ("Origin Time (GMT+8)", "2024-03-09 18:00:00"),
        ("Time (Origin Time)", "2024-03-09 10:00:00"),
        ("Date(UTC)", "2024-03-09 10:00:00"),
        ("time_local,time_utc", "2024-03-09 04:00:00,2024-03-09 10:00:00"),
        ("date,time", "2024-03-09 00:00:00,10:00:00"),
        ("date,time", "20240309,100000.0"),
    ],
)
def test_spellings_of_a_time(read_text, heading, cell):
    assert read_text(f"{heading},lat,lon,depth,mag\n{cell},14,-89,12,5.4\n") == THREE[:1]


@pytest.mark.parametrize(
    ("headings", "values"),
    [
        ("depth,mag", "12 km,5.4 Ml GUC"),
        ("depth (m),mag", "12000,5.4"),
        ("depth (miles),mag", f"{12 / 1.609344},5.4"),
        ("depth,Magnitud Ml,Magnitud Mw", "12,5.1,5.4"),
        ("depth,Mw,ML", "12,-9.99,5.4"),
        ("depth,mag", "12,5.4\nhttps://example.org/terms"),
        *(("depth,mag", f"12,5.4\n2024-03-09 11:00,14,-89,12,{none}") for none in ("-9", "-9.90", "-999.0", "99.9")),
        *(("depth,mag,type", f"12,5.4,\n2024-03-09 11:00,14,-89,0,3,{kind}") for kind in ("quarry", "Sprengung")),
    ],
)
def test_spellings_of_depth_and_magnitude_and_rows_without_an_earthquake(read_text, headings, values):
    assert read_text(f"time,lat,lon,{headings}\n2024-03-09 10:00,14,-89,{values}\n") == THREE[:1]


@pytest.mark.parametrize("moment", ["1952-07-21T11:52:14", "1970-01-18T08:40:00", "1971-02-09T14:00:41"])
def test_geojson_counts_milliseconds_also_around_1970(read_text, moment):
    count = int(datetime.fromisoformat(f"{moment}+00:00").timestamp()) * 1000
    times = count, 1709978400000
    features = [
        {"geometry": {"coordinates": [-89, 14, 12]}, "properties": {"time": each, "mag": 5.4}} for each in times
    ]
    assert [each[0] for each in read_text(json.dumps({"features": features}))] == [f"{moment}+00:00", THREE[0][0]]


@pytest.mark.parametrize("heading", ["Time (CST)", "Date - Time (Philippine Time)", "Fecha y hora (Centro)"])
def test_a_heading_that_names_an_unknown_zone_is_not_taken_for_utc(read_text, heading):
    text = f"{heading},lat,lon,depth,mag\n2024-03-09 04:00,14,-89,12,5.4\n"
    with pytest.raises(InputError, match="the time is local"):
        read_text(text)
    assert read_text(text, zone=cells.zone_named("UTC-6")) == THREE[:1]


def test_degrees_and_minutes_give_back_any_place():
    chance = random.Random(1)
    for _ in range(300):
        whole, minutes, seconds = chance.randrange(180), chance.randrange(60), chance.randrange(600) / 10
        value = whole + minutes / 60 + seconds / 3600
        for text in (f"{whole}°{minutes}′{seconds}″W", f"-{whole} {minutes + seconds / 60:.6f}", f"{value:.7f}° S"):
            assert cells.degrees(text) == pytest.approx(-value, abs=1e-6), text


def test_the_order_of_day_and_month_is_never_guessed(read_text):
    text = "date,time,lat,lon,depth,mag\n09/03/2024,10:00:00,14,-89,12,5.4\n"
    with pytest.raises(InputError, match=r"c\.csv:2: the dates do not show .* --catalogue-dates"):
        read_text(text)
    assert read_text(text, day_first=True) == THREE[:1]
    assert read_text(text + "25/03/2024,10:00:00,14,-89,12,5.4\n")[0] == THREE[0]
    assert read_text(text + "10/25/2024,10:00:00,14,-89,12,5.4\n")[0][0].startswith("2024-09-03")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("A title\ntime,lat,lon,size\n", "c.csv:2: has no column for mag, only time, lat, lon, size; name it"),
        ("Fecha Local,Latitud,Longitud,Magnitud\n2024-03-09 04:00,14,-89,5\n", "c.csv:2: the time is local"),
        ("date,lat,lon,mag\n2024-03-09,14,-89,5\n", "the column for its time of day is missing"),
        ("date,time,time utc,lat,lon,mag\n2024-03-09,20:00,02:00,14,-89,5\n", "the column for its date is missing"),
        ("time,lat,lon,mag\n2024-03-09 10:00,14,-89,5,4\n", "c.csv:2: has 5 fields"),
        ("time,lat,lon,mag\n2024-03-09 10:00,14,-89,5\n2024-03-09 11:00,1", "c.csv:3: has 2 fields"),
        ("time,lat,lon,mag\n2024-03-09 10:00,14,-89,5\ntime,lon,lat,mag\n", "c.csv:3: time 'time'"),
        ('{"quakes": []}', "c.csv: is JSON, but no GeoJSON"),
        ('{"geometry": null, "properties": {"time": 1709978400000, "mag": 5}}', "c.csv: has no column for lat or lon"),
    ],
)
def test_a_refusal_names_the_fault(read_text, text, words):
    with pytest.raises(InputError) as refusal:
        read_text(text)
    assert words in str(refusal.value)


def test_the_user_names_columns(tmp_path, scored):
    (tmp_path / "c.csv").write_text("Cuando;Y;X;mag;Mi magnitud\n09/03/2024 04:00;14;-89;9;5,4\n")
    arguments = EVENTS, "--catalogue", "c.csv", "--catalogue-zone", "UTC-6", "--catalogue-dates", "dmy"
    done = scored(*arguments, "--catalogue-columns", "time=Cuando,lat=y,lon=X,mag=Mi magnitud")
    assert done.counts == (1, 2, 0) and done.result["earthquakes"][0]["magnitude"] == 5.4
    assert "has no column for 'Z'" in scored(*arguments, "--catalogue-columns", "time=Cuando,lat=Y,lon=Z").stderr


def test_local_time_is_noticed_and_its_zone_can_be_given(scored):
    arguments = EVENTS, "--catalogue", FAILING / "local-time-catalogue/catalogue.csv"
    done = scored(*arguments)
    for text in (done.stderr, (done.output / "score.html").read_text()):
        assert "3 of 3 events would match if it were shifted by 6 h" in text and "--catalogue-zone UTC-6" in text
    for zone in ("UTC-6", "-06:00", "America/El_Salvador"):
        done = scored(*arguments, f"--catalogue-zone={zone}")
        assert done.counts == (3, 0, 0) and "warning" not in done.stderr


def test_a_zone_follows_summer_time_and_leaves_utc_columns_alone(read_text):
    zone = cells.zone_named("Europe/Zurich")
    found = read_text("time,lat,lon,mag\n2024-01-01 12:00,46,7,3\n2024-07-01 12:00,46,7,3\n", zone=zone)
    assert [each[0][11:16] for each in found] == ["11:00", "10:00"]
    assert read(DATA / "catalogues/ssn.csv", zone=zone) == THREE


@pytest.mark.parametrize("name", ["catalogue.xml", "catalogue.txt"])
def test_blasts_are_no_earthquakes(scored, name):
    case = FAILING / "blasts-count-as-earthquakes"
    done = scored(case / "e.xml", "--catalogue", case / name)
    assert done.counts == (1, 1, 0) and "Earthquakes: 1. Left out by type: 2." in done.stdout
    assert "1 quarry blast" in done.stderr and "1 explosion" in done.stderr


def test_nor_are_the_archives_own_blasts(tmp_path, scored):
    text = EVENTS.read_text().replace("<originReference>", "<type>quarry blast</type><originReference>", 1)
    (tmp_path / "e.xml").write_text(text)
    assert scored("e.xml").counts == (2, 1, 0)


def test_an_earthquake_above_sea_level_is_due(scored):
    arguments = FAILING / "above-sea-level/e.xml", "--catalogue", FAILING / "above-sea-level/catalogue.csv"
    assert scored(*arguments).counts == (1, 0, 1)
    assert scored(*arguments, "--RegFilters.profile.global.minDepth=2").counts == (0, 1, 0)


def test_an_unseen_earthquake_has_the_same_row_as_any_other(tmp_path, scored):
    rows = [
        '"=a""b\t%s",2024-03-09T09:00:00,14,-89,,5',
        "b,2024-03-09T10:00:00,14,-89,12,5.4",
        "é,2024-03-11 00:00,1,2,900,3",
    ]
    (tmp_path / "c.csv").write_text("\n".join(["id,time,lat,lon,depth,mag", *rows]))
    done = scored(EVENTS, "--catalogue", "c.csv")
    listed = done.result["earthquakes"]
    assert [row["verdict"] for row in listed] == ["missed", "true", "false", "false", "quiet"]
    assert len({tuple(row) for row in listed}) == 1 and listed[0]["name"] == '=a"b\t%s'
    table = list(csv.DictReader((done.output / "earthquakes.csv").read_text().splitlines()))
    assert table[0].pop("name") == "'=a\"b\\t%s"
    for written, row in zip(table, listed, strict=True):
        assert written == {key: "" if row[key] is None else str(row[key]) for key in written}


@pytest.mark.parametrize(
    ("line", "count", "words"),
    [(b"x" * 99 + b"\n", 70 * 2**20 // 100, "64 MiB"), (b"\n", 10**6, "1,000,000 lines")],
    ids=["bytes", "lines"],
)
def test_a_catalogue_past_the_limits_is_refused(tmp_path, line, count, words):
    (tmp_path / "c.gz").write_bytes(gzip.compress(b"time,lat,lon,mag\n" + line * count, 1))
    with pytest.raises(InputError, match=f"the limit of {words}"):
        read(tmp_path / "c.gz")


def test_a_catalogue_of_100000_rows_takes_little_memory_and_gives_a_small_page(tmp_path):
    start = datetime(2024, 1, 1, tzinfo=timezone.utc)
    rows = (f"q{n},{(start + timedelta(minutes=n)).isoformat()},46,7,10,{n / 20000}\n" for n in range(100_000))
    (tmp_path / "c.csv").write_text("id,time,lat,lon,depth,mag\n" + "".join(rows))
    # The peak that the kernel reports for a child starts from its parent's size, so a small process stands between.
    measure = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:]); print(r.getrusage(-1).ru_maxrss)"
    command = [*COMMAND, "score", EVENTS, "--catalogue", "c.csv", "--config-file", os.devnull]
    output = subprocess.check_output(
        [sys.executable, "-c", measure, *command], cwd=tmp_path, env=plain_environment(tmp_path)
    )
    assert int(output.split()[-1]) * 1024 < 200e6
    folder = tmp_path / "sceewlog-score"
    assert next(csv.DictReader((folder / "summary.csv").read_text().splitlines()))["missed"] == "100000"
    assert (folder / "earthquakes.csv").read_text().count("\n") == 1 + 100_000 + 3
    page = html.parse(folder / "score.html").getroot()
    assert "leave out 99,500 smaller" in page.text_content() and "q99999" in page.xpath("//td/a/text()")
