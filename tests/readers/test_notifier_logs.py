"""A notifier log, against the real adapter and through merges, removals and re-used IDs."""

import gzip
import json
import subprocess

import pytest

from sceewlog.readers.documents import read_documents
from sceewlog.sources.bus import items_of
from tests.support.command import Command
from tests.support.common import RECORDINGS, seiscomp_environment, seiscomp_python, seiscomp_root
from tests.support.events import T0, at


def message(second, *notifiers):
    body = "".join('<notifier parentID="{}" operation="{}">{}</notifier>'.format(*each) for each in notifiers)
    root = '<seiscomp xmlns="http://geofon.gfz-potsdam.de/ns/seiscomp3-schema/0.12" version="0.12">'
    return f"#> {second} EVENT scevent\n{root}<notifier_message>{body}</notifier_message></seiscomp>\n"


def earthquake(second, event, origin, value):
    time = f"{at(second - 5):%Y-%m-%dT%H:%M:%S}.0Z"
    info = f"<creationInfo><creationTime>{at(second):%Y-%m-%dT%H:%M:%S}.0Z</creationTime></creationInfo>"
    values = {"time": time, "latitude": 46, "longitude": 7}
    place = "".join(f"<{tag}><value>{each}</value></{tag}>" for tag, each in values.items())
    size = f"<magnitude><value>{value}</value></magnitude><type>ML</type>"
    preferred = f"<preferredOriginID>{origin}</preferredOriginID><preferredMagnitudeID>{origin}m</preferredMagnitudeID>"
    return message(
        second,
        ("EventParameters", "add", f'<Origin publicID="{origin}">{place}{info}</Origin>'),
        ("EventParameters", "add", f'<Event publicID="{event}">{preferred}{info}</Event>'),
        (event, "add", f"<OriginReference>{origin}</OriginReference>"),
        (origin, "add", f'<Magnitude publicID="{origin}m">{size}{info}</Magnitude>'),
    )


# `b` is merged into `a`. Its ID then goes to a false event, which is removed.
STORY = (
    f"# 0 s is epoch {T0.timestamp():.0f}.\n"
    + earthquake(5, "a", "o1", 6)
    + earthquake(7, "b", "o2", 5)
    + message(
        20,
        ("b", "remove", "<OriginReference>o2</OriginReference>"),
        ("a", "add", "<OriginReference>o2</OriginReference>"),
        ("EventParameters", "remove", '<Event publicID="b"/>'),
    )
    + earthquake(100, "b", "o3", 4)
    + message(110, ("EventParameters", "remove", '<Event publicID="b"/>'))
)


@pytest.mark.seiscomp
def test_a_log_gives_the_items_that_the_adapter_gives(tmp_path):
    path, root = tmp_path / "bus.txt.gz", seiscomp_root()
    path.write_bytes(
        (RECORDINGS / "ridgecrest-scmag/bus.txt.gz").read_bytes() + gzip.compress(STORY.partition("\n")[2].encode())
    )
    command = [seiscomp_python(root), "-m", "tests.on_seiscomp.copy_recording", str(path)]
    copies = json.loads(subprocess.check_output(command, env=seiscomp_environment(root, tmp_path)))
    (document,) = read_documents([str(path)])
    assert [each.items for each in document.messages] == [items_of(each) for each in copies if each]


def test_a_merge_cancels_nothing_and_a_removal_does_after_its_wait(tmp_path):
    (tmp_path / "log").write_text(STORY)
    done = Command(tmp_path, "--playback", "log", "--magTypes=ML")
    outcomes = [(each["event"], each["outcome"]) for each in done.decisions]
    assert outcomes == [("a", "alert"), ("b", "alert"), ("b~2", "alert"), ("b~2", "cancel")]
    rows = [line.split()[:3] for line in done.stdout.splitlines()]
    assert ["14:05:40.000", "b", "merge"] in rows and ["14:07:12.000", "b~2", "cancel"] in rows
    reports = tmp_path / "sceewlog-out/reports"
    assert "5.00" in (reports / "b_report.1.txt").read_text() and "4.00" in (reports / "b_report.txt").read_text()


def test_a_score_keeps_apart_the_events_that_had_one_id(tmp_path):
    (tmp_path / "log").write_text(STORY)
    assert Command(tmp_path, "score", "log", "--magTypes=ML", "--CitiesFile=/dev/null").status == 0
    rows = json.loads((tmp_path / "sceewlog-score/score.json").read_text())["earthquakes"]
    found = [(row["name"], row["verdict"], row["events"], row["cancelled"]) for row in rows]
    assert found == [("a", "true", "a b", 0), ("b~2", "false", "b~2", 1)]
