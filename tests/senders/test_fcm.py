"""FCM and Firestore, against stand-ins that check the signed token request and the message."""

import json
import re
import time
from dataclasses import replace

import pytest

from sceewlog.config.credentials import FcmData
from sceewlog.formats.base import History
from sceewlog.formats.fcm import Fcm
from sceewlog.geo.places import Gazetteer
from sceewlog.resources import SHARE
from tests.support import google
from tests.support.common import DATA, SCENARIOS, wait_for
from tests.support.events import an_alert, feed_message

ALONE = {"ActiveMQ.activate": False, "FCM.activate": True}


def compose(alert, cities=SHARE / "world_cities_english.csv", **data):
    gazetteer = Gazetteer(cities)
    gazetteer.load(["en"])
    return json.loads(Fcm(FcmData("topic", **data), gazetteer, "en", 600).compose(alert, History())[0].body)["message"]


def test_the_message_is_the_originals_without_placeholders(run):
    source = (SCENARIOS / "alps.xml").read_bytes().replace(b"alps2020", b"sed2020mhzq")
    done = run(
        "--playback", "-", stdin=source, settings=ALONE | {"AlertTextLanguage": "es-US", "FCM.timeToLive": 86400}
    )
    ours, theirs = json.loads(done.messages("fcm")[0]), (DATA / "original/fcm-message.json").read_text()
    theirs = re.sub("%OLDFORMAT%|someOldformat(Title|Body)", "", theirs).replace(
        "N of Chamonix-Mont-Blanc, France", "al N de Chamonix-Mont-Blanc, Francia"
    )
    assert ours == json.loads(
        theirs.replace("1797748555.3567452", "1592893545.9945").replace("1797834955", "1592979945")
    )


def test_the_message_of_a_manual_origin_says_so():
    data = compose(an_alert(mode="manual"), old_format=True)["data"]
    assert data["status"] == data["message"].split(";")[10] == "manual"


def test_the_old_format_parses_as_the_app_parses_it(tmp_path):
    (tmp_path / "cities.csv").write_text('city,country,lon,lat\n"Here; there",Land,7,46.1\n')
    alert = an_alert(event="a/b;c", depth_km=-1.5, stations=None)
    data = compose(alert, tmp_path / "cities.csv", old_format=True)["data"]
    assert data["message"].split(";") == [
        *("a_b,c", "5.0", "0.0", "46.0", "7.0", "0.9", "1709993120", "1709993130", "NULL", "SED", "automatic", "alert"),
        *("11 km S of Here, there, Land", "a/b,c/o1", "a/b,c/m1", "0", "1709993130000", "11"),
    ]
    assert data["title"] and data["body"]


def test_each_system_can_be_off_and_the_size_limit_is_kept():
    assert compose(an_alert(), ios=False).keys() == {"topic", "data", "android"}
    assert compose(an_alert(), android=False).keys() == {"topic", "apns"}
    huge = compose(replace(an_alert(event="地" * 2000), test=True), old_format=True)
    assert google.is_valid(huge) and len(huge["data"]["message"].split(";")) == 18


def test_token_and_connection_are_warm_and_the_token_is_renewed_in_time(daemon, tmp_path, own):
    fcm = own(google.Fcm(tmp_path, token_life_s=4))
    running = daemon(ALONE | fcm.settings())
    wait_for(lambda: len(fcm.tokens) >= 3 and fcm.warmed)
    running.quake()
    assert fcm.wait(1)[0]["topic"] == "eqAlerts"
    assert [client for _, client in fcm.attempts] == list(fcm.warmed)
    assert "ya29" not in running.log


@pytest.mark.parametrize("status", [400, 401, 403, 404])
def test_final_errors_are_not_retried_and_the_next_alert_goes(daemon, fcm, status):
    fcm.script = [status]
    running = daemon(ALONE | fcm.settings())
    running.quake()
    running.wait_for_log(f"FCM answered {status}")
    running.quake(version=1, value=6)
    assert fcm.wait(1)[0]["data"]["magnitude"] == "6.0" and len(fcm.attempts) == 2


@pytest.mark.parametrize(("script", "least_s"), [([(429, 2)], 2), ([500, 503], 3), ([(503, 2)], 2), (["hang"], 0.5)])
def test_passing_errors_are_retried_no_sooner_than_fcm_asks(daemon, fcm, script, least_s):
    fcm.script = list(script)
    running = daemon(ALONE | fcm.settings() | {"FCM.timeout": 3})
    start = time.monotonic()
    running.quake()
    fcm.wait(1)
    assert fcm.attempts[-1][0] - fcm.attempts[0][0] >= least_s and len(fcm.attempts) == len(script) + 1
    # The time-out starts before the server notes the attempt, so its whole length shows only from here.
    assert fcm.attempts[-1][0] - start >= (3 if "hang" in script else least_s)


def test_a_quota_error_without_retry_after_is_tried_again_while_the_alert_is_useful(daemon, fcm):
    fcm.script = [429]
    running = daemon(ALONE | fcm.settings())
    running.quake()
    running.wait_for_count("fcm", "delivered", 1)
    assert len(fcm.attempts) == 2 and "QUOTA_EXCEEDED" in running.log


def test_a_newer_update_takes_the_place_of_a_refused_one_at_once(daemon, fcm):
    fcm.script = [(429, 600)]
    running = daemon(ALONE | fcm.settings() | {"maxAge": 1000})
    running.quake("a", value=5)
    wait_for(lambda: fcm.attempts)
    running.quake("b", value=4)
    fcm.wait(1)
    running.quake("a", 1, 7)
    sent = [(each["data"]["eventId"], each["data"]["magnitude"]) for each in fcm.wait(2)]
    assert sent == [("b", "4.0"), ("a", "7.0")]
    running.wait_for_count("fcm", "superseded", 1)


def test_a_wrong_key_is_refused_and_shows_in_the_health_check(daemon, fcm):
    fcm.service_file.write_text(fcm.service_file.read_text().replace(google.ACCOUNT, "other@example.org"))
    running = daemon(ALONE | fcm.settings())
    running.wait_for_log("invalid_grant")
    assert running.health()[0] == 503


def test_a_drill_reaches_phones_only_when_asked_to(run, fcm):
    run("--playback", "-", "--send", stdin=feed_message(), settings=ALONE | fcm.settings())
    assert not fcm.tokens
    run("--playback", "-", "--send", "--send-to-phones", stdin=feed_message(), settings=ALONE | fcm.settings())
    assert fcm.messages[0]["apns"]["payload"]["aps"]["alert"]["title"] == "TEST: EARTHQUAKE!"
    assert int(fcm.messages[0]["apns"]["headers"]["apns-expiration"]) > time.time()


def test_the_firestore_record_is_merged_and_never_delays_an_alert(daemon, fcm, own):
    firestore = own(google.Firestore())
    firestore.answers.clear()
    settings = ALONE | fcm.settings("[EVENT_INFO]\nsave_evtinfo = True\ncollection_name = quakes\n")
    running = daemon(settings, environment={"FIRESTORE_EMULATOR_HOST": firestore.address})
    for version in (0, 1):
        running.quake("a/b", version, 5.04 + version)
        fcm.wait(version + 1)
    assert not firestore.messages
    firestore.answers.set()
    first, second = firestore.wait(2)
    assert (
        first.update.name.endswith("/documents/quakes/b") and "eqInfo.`1`.magnitude" in second.update_mask.field_paths
    )
    assert second.update.fields["eqInfo"].map_value.fields["1"].map_value.fields["magnitude"].double_value == 6.0
