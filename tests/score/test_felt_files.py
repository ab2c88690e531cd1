"""Observed intensities in the layouts in which they are published. All are synthetic, and have the same places."""

import json
import shutil

import pytest

from sceewlog.score import cells
from tests.support.common import DATA

CASE = DATA / "failing/felt-report-files"
PLACES = [(14.05, -89.05, 6.4), (14.2, -89.2, 5.1), (14.5, -89.5, 3.6)]


def geojson(*features):
    listed = [{"type": "Feature", "geometry": shape, "properties": own} for shape, own in features]
    return json.dumps({"type": "FeatureCollection", "properties": {"nresp": 9}, "features": listed})


def box(lat, lon):
    corners = [[lon + east, lat + north] for east, north in ((-0.2, -0.2), (0.2, -0.2), (0.2, 0.2), (-0.2, 0.2))]
    return {"type": "Polygon", "coordinates": [corners]}


def point(lat, lon):
    return {"type": "Point", "coordinates": [lon, lat]}


LAYOUTS = {
    "one/cdi_zip.txt": "# Columns: ZIP/Location,CDI,No. of responses,Epicentral distance,Latitude,Longitude,Suspect?,"
    "City,State[,cityid]\n"
    + "".join(f'"00001",{mmi},4,30,{lat},{lon},0,"Town","XX",7\n' for lat, lon, mmi in PLACES)
    + '"00002",9.1,1,300,16,-89,1,"Far","XX"\n',
    "one/dyfi_geo_10km.geojson": geojson(
        *((box(*at), {"cdi": mmi, "nresp": 2, "name": "a<br>b"}) for *at, mmi in PLACES)
    ),
    "one/stationlist.json": geojson(
        *((point(*at), {"intensity": mmi, "intensity_flag": "", "intensity_stddev": 0.6}) for *at, mmi in PLACES),
        (point(14, -89), {"intensity": "null", "channels": [{"name": "HNZ"}]}),
        (point(14, -89), {"intensity": 9, "intensity_flag": "T"}),
        (point(14, -89), {"pga": 3}),
    ),
    "one.xml": '<?xml version="1.0"?><!DOCTYPE shakemap-data [<!ELEMENT stationlist (station+)>]><shakemap-data>'
    '<earthquake id="one" lat="14" lon="-89"/><stationlist>'
    + "".join(
        f'<station code="A" lat="{lat}" lon="{lon}" intensity="{mmi}"><comp name="HNZ"/></station>'
        for lat, lon, mmi in [*PLACES, (14, -89, "nan"), (14, -89, 0)]
    )
    + "</stationlist></shakemap-data>",
    "one/cdi_zip.xml": "<cdidata><cdi>"
    + "".join(
        f'<location name="1"><cdi>{mmi}</cdi><lat>{lat}</lat><lon>{lon}</lon></location>' for lat, lon, mmi in PLACES
    )
    + "</cdi></cdidata>",
    "one.txt": "Latitud;Longitud;Intensidad\n14,05;-89,05;VI-VII\n14,2;-89,2;Ⅴ\n14,5;-89,5;iii\n;;IV\n14;-89\n"
    "14;-89;F\n",
}


@pytest.fixture
def intensities(scored):
    return lambda folder: scored(CASE / "e.xml", "--observed", folder).result["intensities"]


@pytest.fixture
def felt(tmp_path):
    (tmp_path / "felt/one").mkdir(parents=True)
    shutil.copy(CASE / "plain/events.csv", tmp_path / "felt")
    return tmp_path / "felt"


@pytest.mark.parametrize("name", ["cdi", "stations", "roman", "blank", *LAYOUTS])
def test_each_layout_counts_the_same_places(intensities, felt, name):
    plain = intensities(CASE / "plain")
    assert [row["shaken"] for row in plain] == [3, 2, 2, 1, 0, 0]
    if name in LAYOUTS:
        (felt / name).write_text(LAYOUTS[name])
    assert intensities(felt if name in LAYOUTS else CASE / name) == plain


def test_a_range_is_its_middle():
    assert [cells.intensity(each) for each in ("IX", "v - vi", "4/5", "X+", "3,5")] == [9, 5.5, 4.5, 10, 3.5]


@pytest.mark.parametrize(
    ("name", "text", "status", "words"),
    [
        ("one.csv", "lat,lon,mmi\n14,-89,5\n14,-89,\n", 0, "one.csv:3: has no intensity, and is left out"),
        ("one.csv", "lat,lon,mmi\n", 0, "one.csv: has no rows with an intensity"),
        ("one.json", geojson(), 0, "one.json: has no rows with an intensity"),
        ("events.csv", "id,time,lat,lon\n", 0, "events.csv: has no rows"),
        ("one.csv", "", 1, "one.csv: is empty"),
        ("one.csv", "lat,lon,pga\n", 1, "one.csv:1: has no column for mmi"),
        ("one.csv", "lat,lon,mmi\n14°N,89°W,XIV\n", 1, "one.csv:2: mmi 'XIV' is not a number"),
        ("one.xml", "<kml/>", 1, "one.xml: its root is <kml>"),
        ("two.csv", "", 1, "one.csv: is missing"),
    ],
)
def test_nothing_is_left_out_without_a_word(scored, felt, name, text, status, words):
    (felt / name).write_text(text)
    done = scored(CASE / "e.xml", "--observed", felt)
    assert done.status == status and words in done.stderr


@pytest.mark.parametrize(("text", "value"), [("II a III", 2.5), ("4 to 5", 4.5), ("NF", 1), ("not felt", 1)])
def test_intensities_in_words(text, value):
    assert cells.intensity(text) == value
