"""Files at and past the size limits. Where the limit is lowered, the real one was too slow to reach in a test."""

import gzip
import resource
import subprocess

import pytest

from sceewlog.assembly import areas
from sceewlog.errors import InputError
from sceewlog.files import lines_of, read_json
from sceewlog.geo import cities, features
from sceewlog.geo.regions import read_regions
from sceewlog.readers import limits
from sceewlog.readers.documents import read_document, read_documents
from sceewlog.sources.timeline import timeline
from tests.support.command import Command
from tests.support.common import COMMAND, DATA, RECORDINGS
from tests.support.events import make_decider, scml

EVENTS = DATA / "failing/geojson-name-property/e.xml"
REPORT = DATA / "failing/text-reports/reports/spike_report.txt"
SQUARE = "[-90.0001,13.0001],[-88.0001,13.0001],[-88.0001,15.0001],[-90.0001,15.0001]"


def polygon(name, points):
    geometry = f'{{"type":"Polygon","coordinates":[[{points}]]}}'
    return f'{{"type":"Feature","properties":{{"name":"{name}"}},"geometry":{geometry}}}'


def replay_under_a_cap(folder, cap, regions):
    (folder / "a.geojson").write_text(regions)
    rules = f"--RegFilters.bnaFile={folder / 'a.geojson'}", "--RegFilters.profile.global.bnaPolygonName=West"
    return subprocess.run(
        [*COMMAND, "--playback", EVENTS, "--config-file", "/dev/null", "--report.html=false", *rules],
        cwd=folder,
        env={"OPENBLAS_NUM_THREADS": "1", "SEISCOMP_ROOT": str(folder)},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (cap, cap)),
        capture_output=True,
        text=True,
    )


@pytest.mark.parametrize(
    ("cap", "words"), [(1_500_000_000, "1 alerted, 1 withheld"), (400_000_000, "a.geojson: ran out of memory")]
)
def test_a_geojson_of_60_mib_loads_or_says_that_memory_is_short(tmp_path, cap, words):
    coast = polygon("Coast", ",".join([SQUARE] * (60 * 2**20 // len(SQUARE))))
    done = replay_under_a_cap(tmp_path, cap, f'{{"features":[{coast},{polygon("West", SQUARE)}]}}')
    assert words in done.stdout + done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("name", "start", "part", "count", "words"),
    [
        ("a.geojson", "[", "[1,2],", 4_000_000, "4,000,001 points or other lists, more than the limit of 4,000,000"),
        ("a.geojson", "[", "{},", 1_000_001, "more than the limit of 1,000,000"),
        ("a.bna", '"A",4\n', "1,2\n", 4_000_000, "more than the limit of 4,000,000 points or lines"),
        ("a.bna", '"A",4000001\n', "1,2\n", 1, r"a\.bna:1: more than the limit of 4,000,000 points"),
        ("a.bna", '"A",4\n', "1,2 ", 2**21 + 1, r"a\.bna:2: the line is longer than the limit of 8 MiB"),
        ("a.fep", "", "1 2\n", 4_000_001, "more than the limit of 4,000,000 points or lines"),
    ],
)
def test_a_dense_region_file_is_refused_before_it_is_parsed(tmp_path, name, start, part, count, words):
    (tmp_path / name).write_text(start + part * count)
    with pytest.raises(InputError, match=words):
        read_regions(tmp_path / name)


def test_the_files_of_a_folder_count_together(tmp_path, monkeypatch):
    monkeypatch.setattr(features, "MAX_POINTS", 8)
    for name in "ab":
        (tmp_path / f"{name}.geojson").write_text(polygon(name, SQUARE))
    assert list(read_regions(tmp_path)) == ["a", "b"]
    (tmp_path / "c.geojson").write_text(polygon("c", SQUARE))
    with pytest.raises(InputError, match=r"c\.geojson: feature 1: more than the limit of 8 points"):
        read_regions(tmp_path)


def test_only_the_polygons_of_profiles_count_towards_the_index(tmp_path, monkeypatch):
    monkeypatch.setattr(areas, "MAX_USED_POINTS", 4)
    (tmp_path / "a.json").write_text(f'{{"features":[{polygon("A", SQUARE)},{polygon("B", SQUARE)}]}}')
    settings = {"RegFilters.bnaFile": tmp_path / "a.json", "RegFilters.profiles": "a,b"}
    settings |= {f"RegFilters.profile.{name}.bnaPolygonName": "A" for name in "ab"}
    make_decider(settings)
    with pytest.raises(InputError, match="polygons have 8 points, more than the limit of 4; simplify them"):
        make_decider(settings | {"RegFilters.profile.b.bnaPolygonName": "B"})


@pytest.mark.parametrize(("row", "words"), [("A,B,1,2\n", "1,000,000 rows"), ("A,", "1,000,000 characters")])
def test_too_many_towns_are_refused(tmp_path, row, words):
    (tmp_path / "a.csv").write_text("city,country,lon,lat\n" + row * 1_000_001)
    with pytest.raises(InputError, match=f"than the limit of {words}"):
        cities.read_cities(tmp_path / "a.csv")


def test_a_caller_sets_its_own_limit(tmp_path):
    (tmp_path / "a.json").write_text("[]" + " " * 2**20)
    with pytest.raises(InputError, match="larger than the limit of 1 MiB"):
        read_json(tmp_path / "a.json", 2**20)


def test_lines_are_those_of_split():
    text = "".join(f"{'x' * (number % 97)}\n" for number in range(9000))
    assert list(lines_of(text)) == text.split("\n")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("<seiscomp><EventParameters><origin>" + "<a/>" * 2_200_000, "more than the limit of 2,000,000 XML tags"),
        ("####  2024-03-09T10:00:05Z\n" + "x" * 17 * 2**20, "a:1: a message is larger than the limit of 16 MiB"),
    ],
    ids=["object", "message"],
)
def test_one_huge_object_or_message_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        read_document(gzip.compress(text.encode(), 1), "a")


def test_estimates_count_over_all_files_and_end_a_score_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ESTIMATES", 7)
    (tmp_path / "a.xml").write_text(scml((5, 6)))
    assert timeline(read_documents([str(tmp_path / "a.xml")] * 3 + [str(REPORT)]))
    (tmp_path / "b_report.txt").write_bytes(REPORT.read_bytes())
    command = Command(tmp_path, "score", "a.xml", REPORT, "b_report.txt", "absent.xml")
    assert command.status == 1
    assert "b_report.txt: past the limit of 7 early estimates in all files; take them in parts" in command.stderr
    assert "absent.xml" not in command.stderr


@pytest.mark.parametrize("name", ["bus.txt.gz", "chain2026zdnz_report.txt"])
def test_a_log_or_a_report_is_refused_while_it_is_read(monkeypatch, name):
    monkeypatch.setattr(limits, "MAX_OBJECTS", 20)
    with pytest.raises(InputError, match="past the limit of 20 objects, arrivals included; split it"):
        list(read_documents([str(RECORDINGS / "ridgecrest" / name)]))
