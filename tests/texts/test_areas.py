"""Naming who will shake, from synthetic provinces."""

import json
import random
from dataclasses import replace

import pytest

from sceewlog.assembly.formats import Formats
from sceewlog.errors import InputError
from sceewlog.geo.polygons import Area
from sceewlog.geo.provinces import Provinces
from sceewlog.model import Settling
from sceewlog.resources import SHARE
from tests.support.checks import text, texts, validated
from tests.support.events import configuration
from tests.support.wording import Reader, follow_up, language_files, warning


def box(west, south, east, north, **properties):
    ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    return {"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring]}}


# The epicentre is at 46 N, 7 E.
FEATURES = [
    box(20, 45, 21, 47, name="Beyond", iso="XX-4"),
    box(8, 45, 9, 47, name="Far", iso="XX-3"),
    box(7.02, 45, 7.5, 47, name="Next <&> @all", iso="XX-2"),
    box(6, 45, 7.02, 47, name="Home", iso="XX-1", **{"name:es": "Casa"}),
    box(5.8, 45, 5.9, 47, name="Home", iso="XX-1"),
]


@pytest.fixture
def areas(tmp_path):
    def write(features=FEATURES, **keys):
        (tmp_path / "provinces.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        keys = {"file": tmp_path / "provinces.geojson"} | keys
        return {f"texts.areas.{key}": value for key, value in keys.items()}

    return write


def test_the_tag_lists_those_at_or_above_an_intensity_strongest_first(tmp_path, areas):
    source = 'push.warning.strong = "{areas} / {areas:6} / {areas:10}"\nchat.first = "{areas}"'
    own = areas() | language_files(tmp_path, en=source, es='chat.first = "{areas:6}"\nareas.list = "En {names}."')
    body = Reader("push", own).push(warning(6.5))["notification"]["body"]
    assert body == "Home, Next <&> @all, Far / Home, Next <&> @all / no named area"
    assert Reader("chat", own).hear(warning(6.5)) == b"Home, Next all, Far\n"
    assert Reader("chat", own, language="es").hear(warning(6.5)) == b"En Casa, Next all.\n"


def test_a_long_list_is_cut_and_counted_and_a_push_without_the_tag_asks_nothing(tmp_path, areas, monkeypatch):
    strips = [box(7 + n / 100, 45, 7.01 + n / 100, 47, name=f"{n} {'é' * 60}") for n in range(40)]
    own = areas(strips) | language_files(tmp_path, es='push.warning.strong = "{areas}. ¡Cúbrase!"')
    phones = Reader("push", own)
    body = phones.push(warning(7), language="es")["notification"]["body"]
    assert (
        body.startswith("0 é")
        and body.endswith(f" y {39 - body.count(', ')} más. ¡Cúbrase!")
        and len(body.encode()) < 1300
    )
    monkeypatch.delattr(Provinces, "shaken")
    assert phones.push(warning(7), language="en")["notification"]["body"].startswith("Drop")


@pytest.mark.parametrize("template", ["none", SHARE / "cap-plain.xml", SHARE / "cap-au.xml"])
def test_cap_has_the_geocodes_that_have_settled_and_a_follow_up_those_that_were_warned(areas, template):
    export = Reader("cap", areas(codeProperty="ISO", codeName="ISO 3166-2"), template=template, infoLanguages="en")

    def codes(body):
        return [(text(each, "valueName"), text(each, "value")) for each in validated(body).iter("{*}geocode")]

    alert, expected = warning(6.5), [("ISO 3166-2", f"XX-{number}") for number in (1, 2, 3)]
    assert codes(export.hear(replace(alert, settling=Settling(30)))) == expected[:2]
    assert codes(export.hear(replace(alert, settling=Settling(30, (((alert.update, True),),)), again=True))) == expected
    assert codes(export.hear(follow_up(3.0, 6.5))) == expected


def test_cap_names_them_in_each_language_and_in_a_template(tmp_path, areas):
    names = texts(Reader("cap", areas()).hear(warning(6.5)), "areaDesc")
    assert names[1:4] == ["Home", "Next <&> @all", "Far"] and names[5] == "Casa"
    (tmp_path / "t.xml").write_text((SHARE / "cap-plain.xml").read_text().replace("%LOCATION_NAME%", "%AREAS%"))
    assert text(Reader("cap", areas(), template=tmp_path / "t.xml").hear(warning(6.5)), "areaDesc") == ", ".join(
        names[1:4]
    )
    with pytest.raises(InputError, match=r"%AREAS%: needs the option texts.areas.file"):
        Reader("cap", template=tmp_path / "t.xml")


@pytest.mark.parametrize("west", [5, 177.5])
def test_the_list_agrees_with_each_provinces_own_strongest_intensity(areas, west):
    grid = {f"{x} {y}": (west + x / 2, 44 + y / 2) for x in range(10) for y in range(8)}
    formats = Formats(configuration(areas([box(x, y, x + 0.5, y + 0.5, name=name) for name, (x, y) in grid.items()])))
    shapes = {
        name: Area(name, [[(y, x), (y, x + 0.5), (y + 0.5, x + 0.5), (y + 0.5, x)]]) for name, (x, y) in grid.items()
    }
    chance = random.Random(west)
    for _ in range(8):
        place = {"latitude": chance.uniform(44, 48), "longitude": (west + chance.uniform(0, 5) + 180) % 360 - 180}
        alert = warning(
            chance.uniform(5.5, 7.5), length=chance.choice([None, 60]), strike=chance.uniform(0, 180), **place
        )
        strongest = {name: formats.shaking.strongest_in(alert.update, shape) for name, shape in shapes.items()}
        listed = [each.name for each in formats.provinces.shaken(alert)]
        assert {name for name, mmi in strongest.items() if mmi > 4.03} <= set(listed) != set()
        assert all(strongest[name] > 3.97 for name in listed)
        for place, name in enumerate(listed):
            assert all(strongest[later] < strongest[name] + 0.15 for later in listed[place:])


def test_a_feature_without_the_property_is_named_with_those_that_it_has(areas):
    with pytest.raises(InputError, match=r"feature 1 has no 'name'; texts.areas.nameProperty must be one of: DEPTO"):
        Formats(configuration(areas([box(6, 45, 8, 47, DEPTO="Home")])))
    assert (
        Formats(configuration(areas([box(6, 45, 8, 47, DEPTO="Home")], nameProperty="depto"))).provinces.all[0].name
        == "Home"
    )
    with pytest.raises(InputError, match="holds no polygon"):
        Formats(configuration(areas([])))
