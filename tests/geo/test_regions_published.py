"""Region files as GADM, Natural Earth and a GIS name and save them. All the shapes are synthetic."""

import gzip
import json
import re
import shlex
import shutil
import subprocess
import zipfile

import pytest

from sceewlog.errors import InputError
from sceewlog.geo.regions import read_features, read_regions
from tests.support.checks import need
from tests.support.command import Command
from tests.support.common import DATA
from tests.support.events import decide, make_decider

NAMES, SHAPEFILE = DATA / "failing/geojson-name-property", DATA / "failing/shapefile-region"


def collection(folder, *features, name="a.geojson", **more):
    """Each feature is its western edge and its properties, and covers 1° from there and from 46° north."""
    squares = [
        {
            "type": "Feature",
            "properties": properties,
            "geometry": {"type": "Polygon", "coordinates": [[[x, 46], [x + 1, 46], [x + 1, 47], [x, 47], [x, 46]]]},
        }
        for x, properties in features
    ]
    (folder / name).write_text(json.dumps({"type": "FeatureCollection", "features": squares} | more))
    return folder / name


def alerting(path, polygon, name_property=""):
    """Of the squares that begin at 6°, 7° and 8° east."""
    settings = {"bnaFile": path, "profile.global.bnaPolygonName": f'"{polygon}"', "nameProperty": name_property}
    decider = make_decider({f"RegFilters.{key}": value for key, value in settings.items()})
    return [x for x in (6, 7, 8) if decide(decider, event=f"e{x}", latitude=46.5, longitude=x + 0.5).alert]


@pytest.mark.parametrize("file", ["provinces.geojson", "countries.geojson"])
def test_the_usual_name_properties_need_no_option(tmp_path, file):
    rules = f"--RegFilters.bnaFile={NAMES / file}", "--RegFilters.profile.global.bnaPolygonName=West"
    decisions = Command(tmp_path, "--playback", NAMES / "e.xml", *rules).decisions
    assert {each["event"]: each["outcome"] for each in decisions} == {"inside": "alert", "outside": "withheld"}


@pytest.mark.parametrize(
    "properties",
    [
        {"NAME": "Other", "name": "La Paz"},
        {"ADMIN": "Other", "NAME_EN": "Other", "NAME": "La Paz"},
        {"name": None, "Name": "La Paz"},
        {"GID_0": "XYZ", "COUNTRY": "LaPaz"},
        {"NAME_0": "La Paz"},
        {"COUNTRY": "Other", "NAME_1": "LaPaz", "VARNAME_1": "NA"},
        {"name_0": "Other", "name_1": "Other", "name_2": "La Paz"},
        {"ADM1_EN": "La Paz", "ADM0_EN": "Other"},
        {"shapeName": "La Paz"},
    ],
)
def test_a_feature_is_called_by_its_own_name_and_not_by_its_countrys(tmp_path, properties):
    assert alerting(collection(tmp_path, (7, properties)), "La Paz") == [7]


def test_a_province_without_a_name_does_not_pass_for_its_country(tmp_path):
    path = collection(tmp_path, (6, {"COUNTRY": "Land", "NAME_1": None}), (7, {"COUNTRY": "Land", "NAME_1": "West"}))
    assert list(read_regions(path)) == ["", "West"]


def test_a_chosen_property_joins_its_features_even_where_they_overlap(tmp_path):
    rows = (6, "West", "A"), (7, "West", "B"), (7, "West", "B2"), (8, "East", "C")
    path = collection(tmp_path, *((x, {"NAME_1": province, "NAME_2": district}) for x, province, district in rows))
    assert alerting(path, "West", "name_1") == [6, 7]
    assert alerting(path, "B") == [7]
    with pytest.raises(InputError, match=r"A, B, B2, C\. It is the NAME_1 of .*set RegFilters.nameProperty = NAME_1"):
        alerting(path, "West")
    with pytest.raises(InputError, match=r"has the property 'NAME_3'; the properties are NAME_1, NAME_2$"):
        alerting(path, "West", "NAME_3")


def test_without_the_option_the_first_of_a_name_counts_as_in_seiscomp(tmp_path, caplog):
    assert alerting(collection(tmp_path, (6, {"name": "A"}), (7, {"name": "A"})), "A") == [6]
    assert "only the first counts" in caplog.text and "with RegFilters.nameProperty they are joined" in caplog.text


def test_a_file_without_names_lists_its_properties(tmp_path):
    path = collection(tmp_path, (6, {"DPA_DESPRO": "Norte", "CODE": 17}))
    with pytest.raises(InputError, match=r"feature 1 has no name.*the properties are DPA_DESPRO, CODE$"):
        alerting(path, "Sur")
    assert alerting(path, "17", "code") == [6]


def test_every_feature_is_given_with_its_properties_as_text(tmp_path):
    path = collection(tmp_path, (6, {"NAME": "A", "Code": 1.0, "none": None}), (7, {"NAME": "A", "Code": "02"}))
    first, second = read_features(path)
    assert (first.name, first.properties, second.get("CODE")) == ("A", {"NAME": "A", "Code": "1"}, "02")
    assert second.rings == [[(46, 7), (46, 8), (47, 8), (47, 7)]]


@pytest.mark.parametrize(
    ("name", "kind"), [("land.shp", "is a shapefile"), ("land.dbf", "is part of a shapefile"), ("land.shx", "is part")]
)
def test_a_shapefile_is_named_with_the_way_to_convert_it(name, kind):
    with pytest.raises(InputError, match=rf"{name}: {kind}.*GeoJSON.*ogr2ogr \S+/land\.geojson \S+/land\.shp$"):
        read_regions(SHAPEFILE / name)


def test_a_shapefile_in_a_folder_is_named_once(caplog):
    assert not read_regions(SHAPEFILE)
    assert [each.getMessage().count("is a shapefile") for each in caplog.records if "land." in each.getMessage()] == [1]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (gzip.compress(b"{}"), "is packed with gzip; unpack it"),
        (b"PK\x03\x04 cut", "is a damaged ZIP archive"),
        (b'{"arcs": [' + b"[]," * 999 + b'[]], "type": "Topology"}', "is TopoJSON; make GeoJSON"),
    ],
    ids=["gzip", "zip", "topojson"],
)
def test_other_files_are_named_for_what_they_are(tmp_path, data, words):
    (tmp_path / "a.json").write_bytes(data)
    with pytest.raises(InputError, match=words):
        read_regions(tmp_path / "a.json")


def _made(folder, name):
    """By GDAL, and in a projection where the format can have one."""
    path, source = folder / name, collection(folder, (7, {"name": "Land"}), name="source.geojson")
    if name == "bare.shp":
        for part in SHAPEFILE.glob("land.*"):
            shutil.copy(part, path.with_suffix(part.suffix))
    elif name == "a.topojson":
        land = {"type": "Polygon", "arcs": [[0]], "properties": {"name": "Land"}}
        objects = {"all": {"type": "GeometryCollection", "geometries": [land]}}
        arcs = [[[7, 46], [8, 46], [8, 47], [7, 47], [7, 46]]]
        path.write_text(json.dumps({"type": "Topology", "objects": objects, "arcs": arcs}))
    elif inner := {".zip": "inner.shp", ".kmz": "inner.kml"}.get(path.suffix):
        _made(folder, inner)
        with zipfile.ZipFile(path, "w") as archive:
            for part in folder.glob("inner.*"):
                archive.write(part, f"layers/{part.name}")
                part.unlink()
    else:
        projection = [] if path.suffix == ".kml" else ["-t_srs", "EPSG:2056"]
        subprocess.run(["ogr2ogr", *projection, path, source], check=True, capture_output=True)
    return path


@pytest.mark.parametrize(
    "name", ["a.shp", "bare.shp", "a.zip", "a.gpkg", "a.kml", "a.kmz", "a.gml", "a.fgb", "a.topojson", "a.geojson"]
)
def test_the_command_in_a_refusal_makes_a_file_that_loads(tmp_path, name):
    need(shutil.which("ogr2ogr"), "ogr2ogr, from Debian's gdal-bin")
    (folder := tmp_path / "my maps").mkdir()
    with pytest.raises(InputError, match="make GeoJSON of it") as refusal:
        alerting(f'"{_made(folder, name)}"', "Land")
    command = shlex.split(re.search("ogr2ogr [^;]*", str(refusal.value))[0])
    subprocess.run(command, check=True, capture_output=True)
    if name == "bare.shp":
        assert list(read_regions(folder / "bare.geojson")) == ["West"]
    else:
        assert alerting(f'"{command[-2]}"', "Land") == [7]
