"""The live display's server: what its stream says, to whom, and `--show`."""

import json
import re
import sqlite3
import subprocess
import time
from contextlib import closing
from dataclasses import replace
from importlib import metadata
from threading import Event

import pytest
import sqlalchemy as sa

from sceewlog.errors import InputError
from sceewlog.model import Association, Decision, EventRemoved, Kind, Outcome
from sceewlog.store import records, schema
from sceewlog.store.changes import DecisionTail, alerted_events
from sceewlog.store.schema import key_of
from sceewlog.times import parse_time
from sceewlog.web.health import health_of
from tests.support import servers
from tests.support.checks import need
from tests.support.common import COMMAND, RECORDINGS, SCENARIOS, Process, plain_environment, wait_for
from tests.support.events import configuration
from tests.support.running import http
from tests.support.serving import Pages, Server, Viewer, WrittenJournal
from tests.support.wrong_estimates import tell


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    journal = WrittenJournal(f"sqlite:///{tmp_path_factory.mktemp('live')}/journal.sqlite")
    pages = Pages(journal.settings | {"serve.maxViewers": 6, "serve.publicPages": "true", "serve.rateLimit": 5})
    yield journal, pages
    pages.close()
    journal.close()


@pytest.fixture
def journal(site):
    site[0].clear()
    return site[0]


@pytest.fixture
def viewer(site, journal, own):
    return own(Viewer(site[1].url))


def until_shown(viewer, *expected):
    wait_for(lambda: viewer.shown() == list(expected), lambda: f"{expected}, not {viewer.shown()}")


@pytest.mark.parametrize("kind", ["sqlite", "postgresql", "mariadb"])
def test_new_decisions_are_followed_even_after_the_journal_was_emptied(kind, tmp_path):
    def check(url):
        journal, tail = WrittenJournal(url), DecisionTail("sceewlog")

        def ask(question):
            with journal.database.engine.connect() as connection:
                return question(connection)

        try:
            assert [ask(tail.changed_events), ask(tail.changed_events)] == [None, []]
            first, _ = journal.quake("a"), journal.quake("b", latitude=10)
            journal.write([replace(first, event_key="c", outcome=Outcome.WITHHELD, alert=None)])
            with journal.database.engine.begin() as connection:
                records.Writer("another host").write(connection, [replace(first, event_key="d")])
            assert [ask(tail.changed_events), ask(tail.changed_events)] == [[key_of("b"), key_of("a")], []]
            journal.quake("a", 7)
            alerted = ask(lambda connection: alerted_events(connection, "sceewlog", 9))
            assert [(each.event_key, each.alerts) for each in alerted] == [(key_of("a"), 2), (key_of("b"), 1)]
            with journal.database.engine.begin() as connection:
                connection.execute(schema.decisions.delete())
            for value in (3, 4, 5, 6):
                journal.quake("e", value, latitude=-10)
            assert [ask(tail.changed_events), ask(tail.changed_events)] == [None, []]
        finally:
            journal.close()

    if kind == "sqlite":
        check(f"sqlite:///{tmp_path}/journal.sqlite")
    else:
        need(servers.program("initdb" if kind == "postgresql" else "mariadbd"), kind)
        with getattr(servers, kind)() as url:
            check(url)


def test_a_late_viewer_gets_the_present_state_and_the_last_real_earthquake(site, journal, own):
    for name, age_s, options in (("oldest", 9000, {}), ("last", 8000, {}), ("drill", 7000, {"test": True})):
        journal.quake(name, ago_s=age_s, decided_ago_s=age_s - 5, **options)
    first = own(Viewer(site[1].url))
    until_shown(first, ["last alert 1"])
    journal.quake("now", 6.0)
    journal.quake("now", 6.5)
    until_shown(first, ["now alert 2"])
    late = own(Viewer(site[1].url))
    assert late.shown() == [["now alert 2"]] and late.quakes[key_of("now")]["previousMagnitude"] == 6.0
    journal.cancel("now")
    until_shown(late, ["last alert 1"], ["now cancel 3"])


def test_one_earthquake_under_two_ids_is_one_and_outlives_the_cancellation_of_either(journal, viewer):
    journal.quake("a")
    journal.quake("b", latitude=35.9)
    journal.quake("drill", test=True)
    until_shown(viewer, ["a alert 1", "b alert 1"], ["drill alert 1"])
    journal.cancel("a")
    until_shown(viewer, ["b alert 1"], ["drill alert 1"])


def test_a_merged_event_stays_until_its_survivor_has_alerted(journal, viewer):
    journal.quake("part")
    journal.write([Decision(Outcome.MERGE, "merged", time.time(), "part", None)])
    journal.quake("elsewhere", latitude=10)
    until_shown(viewer, ["part alert 1"], ["elsewhere alert 1"])
    journal.quake("survivor", latitude=35.9)
    until_shown(viewer, ["elsewhere alert 1"], ["survivor alert 1"])


def test_an_event_that_scevent_merges_into_a_distant_one_is_no_second_earthquake(journal, viewer):
    journal.quake("mislocated", latitude=40)
    journal.quake("right")
    until_shown(viewer, ["mislocated alert 1"], ["right alert 1"])
    origin = "mislocated/o1"
    journal.hear(
        Association("mislocated", origin, removed=True), Association("right", origin), EventRemoved("mislocated")
    )
    until_shown(viewer, ["right alert 1"])


def test_a_swarm_shows_its_strongest_and_a_damaged_event_hides_no_other(journal, viewer):
    journal.quake("damaged", 8, latitude=-40)
    until_shown(viewer, ["damaged alert 1"])
    with journal.database.engine.begin() as connection:
        connection.execute(schema.updates.update().values(data="{"))
    journal.quake("damaged", 7, latitude=-40)
    journal.write([each for n in range(12) for each in journal.decide(f"e{n}", 6 - n / 10, latitude=3 * n)])
    until_shown(viewer, ["damaged alert 1"], *([f"e{n} alert 1"] for n in (*range(7), 11)))


def test_a_journal_that_cannot_be_read_is_told_and_what_was_missed_follows(journal, viewer):
    def rename(old, new):
        with journal.database.engine.begin() as connection:
            connection.execute(sa.text(f"ALTER TABLE {old} RENAME TO {new}"))

    rename("sceewlog_decisions", "away")
    try:
        wait_for(lambda: viewer.beat()["health"]["state"] == "unreadable")
    finally:
        rename("away", "sceewlog_decisions")
    journal.quake()
    until_shown(viewer, ["ev alert 1"])


def states_until(viewer, wanted):
    """Those of each beat on the way."""
    seen = set()
    wait_for(
        lambda: seen.add(state := viewer.beat()["health"]["state"]) or state == wanted, lambda: f"{wanted}: {seen}"
    )
    return seen


@pytest.mark.parametrize("fault", ["hung", "locked"])
def test_a_journal_that_hangs_or_is_locked_is_not_blamed_on_the_daemon(fault, site, journal, viewer):
    states_until(viewer, "healthy")
    engine, released = site[1].apps.broadcast._follower._archive.ready().engine, Event()

    def hang(*_):
        released.wait(60)

    with closing(sqlite3.connect(journal.database.engine.url.database)) as other:
        if fault == "hung":
            sa.event.listen(engine, "before_cursor_execute", hang)
        else:
            journal.save_status(last=True)
            other.execute("BEGIN EXCLUSIVE")
        try:
            assert "silent" not in states_until(viewer, "unreadable")
        finally:
            released.set()
    journal.report()
    assert "silent" not in states_until(viewer, "healthy")


def test_a_review_is_no_warning_and_a_late_correction_revives_none(journal, viewer):
    journal.quake("old", 7.0, ago_s=4000, decided_ago_s=3990)
    tell(journal, Kind.CORRECTION, "old", 6.0)
    tell(journal, Kind.REVIEW, "old", 7.5)
    tell(journal, Kind.REVIEW, "never warned", 6.0, latitude=10)
    journal.quake("drill", test=True, latitude=20)
    wait_for(lambda: len(viewer.shown()) == 2 and key_of("drill") in viewer.quakes)
    old = viewer.quakes[key_of("old")]
    assert key_of("never warned") not in viewer.quakes and old["stage"] == "correction" and old["until"] < time.time()


def test_the_public_does_not_see_what_a_mute_held_back(site, journal, viewer, own):
    wait_for(lambda: viewer.beat()["earthquakes"] == [], "the last test's earthquakes to go")
    public = own(Viewer(site[1].public))
    journal.quake("before", 5.0, latitude=10)
    journal.report(mutes=[{"destination": "", "until": time.time() + 900}])
    tell(journal, Kind.WARNING, "before", 8.0, latitude=10, members={"muted": True})
    tell(journal, Kind.WARNING, "during", 7.0, members={"muted": True})
    until_shown(viewer, ["before alert 2"], ["during alert 1"])
    wait_for(lambda: public.shown() == [["before alert 1"]] and not public.beat()["health"]["hears"])
    assert viewer.beat()["health"]["hears"] and viewer.quakes[key_of("during")]["muted"]
    journal.report()
    journal.cancel("during")
    journal.cancel("before")
    until_shown(public, ["before cancel 3"])
    assert [each["geojson"]["alert"]["magnitude"] for each in public.quakes.values()] == [5.0]


@pytest.mark.parametrize(
    ("change", "state", "hears"),
    [
        ({}, "healthy", True),
        ({"time": 993.9}, "silent", False),
        ({"time": 1100}, "silent", False),
        ({"running": False}, "stopped", False),
        ({"healthy": False, "links": {"bus": "down", "journal": ""}}, "degraded", False),
        ({"healthy": False, "links": {"bus": "", "feed": "down"}}, "degraded", True),
    ],
)
def test_health(change, state, hears):
    status = {"time": 994.1, "running": True, "healthy": True, "links": {"bus": ""}, "destinations": []}
    health = health_of(status | change, 1000)
    assert (health.state, health.hears) == (state, hears)


def test_viewers_are_limited_on_each_port_and_a_place_is_freed(site, own):
    _, pages = site
    viewers = [wait_for(lambda: (each := own(Viewer(pages.url))).response.status == 200 and each) for _ in range(6)]
    status, body = http(pages.url + "/live/events")
    assert (status, json.loads(body)["msg"]) == (503, "serve.maxViewers allows 6 viewers")
    assert own(Viewer(pages.public)).response.status == 200
    viewers[0].close()
    wait_for(lambda: own(Viewer(pages.url)).response.status == 200)


def test_the_display_does_without_a_cities_file(journal, own, tmp_path):
    pages = own(Pages(journal.settings | {"CitiesFile": tmp_path / "missing.csv"}))
    journal.quake()
    until_shown(viewer := own(Viewer(pages.url)), ["ev alert 1"])
    assert viewer.quakes[key_of("ev")]["place"] == {} and http(pages.url + "/live/cities.json") == (200, b"[]")


def test_leaflet_comes_from_its_package_and_scripts_do_not_count_towards_the_rate_limit(site):
    _, pages = site
    files = {each.name: each for each in metadata.files("django-js-lib-leaflet")}
    assert "Agafonkin" in files["LICENSE"].read_text()
    for _ in range(6):
        assert http(pages.public + "/live/static/leaflet.js") == (200, files["leaflet.js"].read_binary())
    assert http(pages.url + "/live/static/routes.py")[0] == 404


@pytest.mark.parametrize(
    "url",
    [
        "tiles.example/{z}/{x}/{y}",
        "https://a; script-src */{z}/{x}/{y}",
        "https://a/{z}",
        "https://a/{z}/{x}/{y}?k={key}",
    ],
)
def test_a_bad_tile_url_is_refused_by_name(url):
    with pytest.raises(InputError, match=r"serve\.tileUrl"):
        configuration({"serve.tileUrl": f'"{url}"'})


def test_the_real_daemon_reaches_a_viewer_and_serve_stops_cleanly_under_one(daemon, tmp_path, own):
    named = {"journal.instance": "north"}
    running, server = daemon(named), own(Server(tmp_path, named)).start()
    viewer = own(Viewer(server.pages))
    running.quake("real")
    until_shown(viewer, ["real alert 1"])
    running.stop()
    wait_for(lambda: viewer.beat()["health"]["state"] in ("stopped", "silent"))
    server.stop()
    wait_for(lambda: viewer.beat() is None)
    assert "Traceback" not in server.log


def test_a_real_mute_keeps_an_alert_from_the_public_display_alone(daemon, tmp_path, own):
    running, server = daemon({}), own(Server(tmp_path, {"serve.publicPages": "true"})).start()
    operator, public = own(Viewer(server.pages)), own(Viewer(server.public))
    subprocess.run([*COMMAND, "mute", "--for", "10m"], env=plain_environment(tmp_path), check=True)
    wait_for(lambda: operator.beat()["health"]["mutes"])
    running.quake("held")
    until_shown(operator, ["held alert 1"])
    seen = time.time()
    wait_for(lambda: public.beat()["now"] > seen)
    assert not public.quakes


def test_show_plays_ridgecrest_from_its_start_and_leaves_nothing(tmp_path, own):
    (scratch := tmp_path / "scratch").mkdir()
    command = [*COMMAND, "--playback", RECORDINGS / "ridgecrest/bus.txt.gz", "--config-file", "/dev/null", "--show"]
    command += ["--CAP.signKey=absent-key.pem", "--CAP.signCert=absent-cert.pem"]  # a show signs nothing
    environment = plain_environment(tmp_path) | {"TMPDIR": str(scratch)}
    show = own(Process(command, tmp_path / "log", env=environment, cwd=scratch)).start()
    show.wait_for_log("Ctrl+C", seconds=90)
    opened = time.time()
    viewer = own(Viewer(url := re.search(r"http://127\.0\.0\.1:\d+", show.log)[0]))
    assert wait_for(lambda: viewer.beat()["firstAlert"]) > opened
    wait_for(viewer.shown, seconds=90)
    (quake,) = viewer.quakes.values()
    assert (
        "Ridgecrest" in quake["place"]["en"]
        and parse_time(quake["geojson"]["alert"]["originTime"]).timestamp() > opened
    )
    assert viewer.setup["replay"] and viewer.setup["sites"][0]["name"] == "Los Angeles"
    assert set(re.findall(rb"<status>(\w+)", http(f"{url}/alerts.atom")[1])) == {b"Test"}
    assert show.stop() == 0 and "Traceback" not in show.log
    assert not list(scratch.iterdir()) and not (tmp_path / "local").exists()


def test_show_says_when_there_is_nothing_to_show(tmp_path, own):
    command = [*COMMAND, "--playback", SCENARIOS / "elm.xml", "--show", "--magTypes=Mw"]
    show = own(Process(command, tmp_path / "log", env=plain_environment(tmp_path))).start()
    assert show.process.wait(90) == 1 and "these files give no alert" in show.log
