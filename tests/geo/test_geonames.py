"""Dumps of GeoNames as the cities file. The rows are synthetic."""

import csv
import gzip
import io
import zipfile

import pytest

from sceewlog.errors import InputError
from sceewlog.geo import cities
from sceewlog.geo.cities import City, read_cities
from sceewlog.geo.places import Gazetteer
from tests.support.common import DATA


def row(name, kind="P\tPPL", population=0, latitude="14.2"):
    return f'7\t{name}\tx\t"a,b\t{latitude}\t-89.0\t{kind}\tSV\t\t01\t\t\t\t{population}\t\t500\tEtc/UTC\t2024-01-01\n'


def zipped(**members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.txt", content)
    return data.getvalue()


def through_a_spreadsheet(data, **dialect):
    csv.writer(text := io.StringIO(), **dialect).writerows(line.split("\t") for line in data.decode().splitlines())
    return text.getvalue().encode()


def read(folder, data):
    (folder / "towns").write_bytes(data)
    found = read_cities(folder / "towns")
    return [found[at] for at in range(len(found))]


DUMP = "".join(
    [
        row("Cerro", "T\tMT"),
        row("Aldea"),
        row("Departamento", "A\tADM1", 900_000),
        row("Nameless", "\t"),
        row("San José", "P\tPPLC", 500_000),
        row("Barrio", "P\tPPLX", 20_000),
        row("Ruinas", "P\tPPLQ"),
        row('"El" Pueblo', population=700),
    ]
).encode()


def test_a_dump_names_the_nearest_town():
    gazetteer = Gazetteer(DATA / "failing/geonames-cities/towns.txt")
    gazetteer.load(["en"])
    assert gazetteer.place((14.1, -89.0), "en")[0] == "11 km S of Northtown, SV"


@pytest.mark.parametrize(
    "data",
    [
        DUMP,
        zipped(readme="Read me", SV=DUMP),
        gzip.compress(DUMP),
        DUMP.decode().replace("\n", "\r\n").encode("utf-16"),
        DUMP.decode().encode("latin-1"),
        b"\xef\xbb\xbfgeonameid\tname\tasciiname\n\n" + DUMP,
        through_a_spreadsheet(DUMP),
        through_a_spreadsheet(DUMP.replace(b"14.2", b"14,2"), delimiter=";"),
        through_a_spreadsheet(DUMP, delimiter="\t", quoting=csv.QUOTE_ALL),
    ],
    ids=["plain", "zip", "gzip", "utf-16", "latin-1", "header", "commas", "semicolons", "quoted"],
)
def test_only_towns_count_and_the_largest_comes_first(tmp_path, data):
    assert read(tmp_path, data) == [City(name, "SV", 14.2, -89) for name in ("San José", '"El" Pueblo', "Aldea")]


def test_a_table_may_be_packed_and_have_a_row_of_sums(tmp_path):
    assert read(tmp_path, zipped(a="city,country,lon,lat\nA,B,1,2\nTotal,,1,2")) == [City("A", "B", 2, 1)]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (row("Cerro", "T\tMT").encode(), "is a GeoNames dump without towns"),
        (DUMP + row("Far", latitude="95").encode(), "towns:9: needs a name and a place on the globe"),
        (DUMP + row("Cut")[:36].encode(), "towns:9: has 11 columns, and a GeoNames dump has 19"),
        (DUMP + row("Two\tcells").encode(), "towns:9: column 7 has '-89.0', not a GeoNames feature class"),
        (b"SV\t1101\tTown\tA\t01\t\t\t\t\t13.7\t-89.2\t4\n", "holds the postal codes of GeoNames"),
        (zipped(a=DUMP, b=DUMP), "is a ZIP archive of 2 files"),
        (zipped(a=DUMP)[:-30], "cannot be unpacked"),
        (gzip.compress(DUMP)[:-30], "cannot be read"),
    ],
    ids=["no towns", "off the globe", "cut row", "shifted", "postal codes", "two files", "cut zip", "cut gzip"],
)
def test_what_gives_no_towns_says_why(tmp_path, data, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, data)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: zipped(a=data)])
def test_a_dump_past_the_limit_is_refused_with_the_one_to_take(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(cities, "MAX_DUMP_BYTES", 2**20)
    with pytest.raises(InputError, match=r"larger than the limit of 1 MiB; of GeoNames, take cities500\.zip"):
        read(tmp_path, pack(DUMP + row("Cerro", "T\tMT").encode() * 20_000))
