"""The worker for phones, while FCM misbehaves."""

import json
import random
import time
from collections import Counter
from dataclasses import replace

import pytest

from sceewlog.delivery.phones import budget, lane
from sceewlog.formats.base import Message
from sceewlog.model import Fate
from sceewlog.senders.base import Verdict
from tests.support.common import wait_for
from tests.support.events import offline, sent
from tests.support.fault_suite import FaultSuite, Rig
from tests.support.google import bands, is_valid, topics_of
from tests.support.in_process import PUSH, RunningDestination, called_for, cancellation, fresh_alert
from tests.support.peers import Proxy


@pytest.fixture
def push(fcm, own):
    def start(**keys):
        patient = {"FCM.timeout": 100, "maxAge": 600}
        own_keys = {f"destination.phones.{key}": value for key, value in keys.items()}
        return own(RunningDestination(PUSH | fcm.settings() | patient | own_keys))

    return start


def test_it_counts_as_well_again_soon_after_an_outage_though_no_alert_waits(fcm, own, monkeypatch):
    monkeypatch.setattr("sceewlog.senders.fcm._WARM_EVERY_S", 3600)
    proxy = own(Proxy(int(fcm.url.rpartition(":")[2])))
    settings = {"FCM.endpoint": f"http://127.0.0.1:{proxy.port}", "destination.phones.parallel": 1}
    sender = own(RunningDestination(PUSH | fcm.settings() | settings)).lane.sender
    wait_for(lambda: fcm.warmed and sender.send(sent(offline(PUSH), fresh_alert())[0]).verdict is Verdict.DELIVERED)
    proxy.set("refuse")
    assert sender.send(Message(b"{}")).verdict is Verdict.RETRY
    wait_for(lambda: sender.tend() and sender.problem)
    proxy.set("forward")
    wait_for(lambda: sender.tend() and not sender.problem)


def test_a_request_that_fails_backs_off_alone(push, fcm):
    fcm.script = [200, 200, (503, 600)]
    phones = push()
    alert = phones.offer(fresh_alert(1, 6.0))
    wait_for(lambda: len(bands(fcm.messages)) >= len(called_for(alert)) - 5, "all other requests")
    assert len(fcm.attempts) <= len(fcm.messages) + 2 and not phones.lane.problem


def test_with_many_failures_every_cell_is_warned_once_in_the_end(push, fcm):
    rng = random.Random(1)
    fcm.otherwise = lambda: rng.choice([503, 500, 429]) if rng.random() < 0.1 else 200
    phones = push()
    assert phones.fate(alert := phones.offer(fresh_alert(1, 6.0))) is Fate.DELIVERED
    assert sorted(bands(fcm.messages)) == called_for(alert)


def test_while_most_fail_all_pause_but_a_newer_warning_is_tried_at_once_and_the_refused_still_go(
    push, fcm, monkeypatch
):
    monkeypatch.setattr(lane, "_SLOW_S", 1000)  # slow answers would rightly let further requests go
    fcm.otherwise = lambda: 429
    phones = push()
    older = phones.offer(fresh_alert(1, 6.5))
    wait_for(lambda: "QUOTA_EXCEEDED" in phones.lane.problem)
    with pytest.raises(AssertionError):
        wait_for(lambda: len(fcm.attempts) > 60, seconds=1.5)
    fcm.otherwise = lambda: 200
    newer = phones.offer(fresh_alert(1, 5.0, event="other", latitude=20.0))
    assert (phones.fate(newer), phones.fate(older)) == (Fate.DELIVERED, Fate.DELIVERED)
    assert sorted(bands(fcm.messages)) == sorted(called_for(older) + called_for(newer))


def test_a_wait_that_fcm_names_for_all_does_not_hold_another_earthquake(push, fcm):
    fcm.otherwise = lambda: (429, 600)
    phones = push()
    phones.offer(fresh_alert(1, 6.5))
    wait_for(lambda: len(fcm.attempts) > 8 and not phones.lane._flights)
    fcm.otherwise = lambda: 200
    assert phones.fate(phones.offer(fresh_alert(1, 5.0, event="other", latitude=20.0))) is Fate.DELIVERED


def test_a_late_answer_neither_holds_the_next_update_nor_repeats_a_band(push, fcm):
    fcm.script = ["late"] * 3
    phones = push()
    first = phones.offer(fresh_alert(1, 5.5))
    fcm.wait(3)
    assert phones.fate(phones.offer(fresh_alert(2, 5.6))) is Fate.DELIVERED
    fcm.release()
    phones.fate(first)
    assert len(bands(fcm.messages)) == len(set(bands(fcm.messages)))
    assert dict(sorted(bands(fcm.messages))) == dict(called_for(fresh_alert(2, 5.6)))


def test_the_cells_of_a_hung_request_that_fails_get_the_newest_estimate(push, fcm):
    fcm.script = ["hang"]
    phones = push(parallel=1)
    first = phones.offer(fresh_alert(1, 5.5))
    wait_for(lambda: fcm.attempts)
    phones.fate(second := phones.offer(fresh_alert(2, 5.51)))
    wait_for(lambda: len(phones.lane._flights) == 1, "all but the hung request")
    before = len(fcm.messages)
    fcm.release()
    phones.fate(first)
    assert {message["data"]["MagnitudeValue"] for message in fcm.messages[before:]} == {"5.5100"}
    assert dict(sorted(bands(fcm.messages))) == dict(called_for(second))


def test_a_cancellation_does_not_overtake_a_warning_that_is_under_way(push, fcm):
    fcm.script = ["late"]
    phones = push()
    warning = phones.offer(fresh_alert(1, 5.0))
    wait_for(lambda: len(bands(fcm.messages)) == len(called_for(warning)))
    held = {topic for topic, _ in bands(fcm.messages[:1])}
    phones.offer(cancel := cancellation(warning))
    wait_for(lambda: len(bands(fcm.messages)) >= 2 * len(called_for(warning)) - 5)
    fcm.release()
    assert phones.fate(cancel) is Fate.DELIVERED
    assert set(dict(bands(fcm.messages)).values()) == {0} and held <= dict(bands(fcm.messages)).keys()
    assert len(bands(fcm.messages)) == 2 * len(called_for(warning))


def test_a_warning_that_goes_again_after_a_cancellation_was_undone_is_a_warning(push, fcm):
    fcm.script = ["hang"]
    phones = push(parallel=1)
    warning = phones.offer(fresh_alert(1, 5.0))
    wait_for(lambda: len(bands(fcm.messages)) >= len(called_for(warning)) - 5)
    phones.offer(cancel := cancellation(warning))
    wait_for(lambda: 0 in dict(bands(fcm.messages)).values())
    phones.resume(warning.event_key)
    phones.fate(cancel)
    before = len(fcm.messages)
    fcm.release()
    phones.fate(warning)
    assert {message["data"]["Type"] for message in fcm.messages[before:]} == {"alert"}


def test_after_a_revoked_token_the_strongest_are_sent_again_and_still_first(push, fcm, monkeypatch):
    monkeypatch.setattr(lane, "_SLOW_S", 1000)  # requests that wait for a slow token together leave in any order
    phones = push(parallel=1)
    wait_for(lambda: fcm.tokens)
    fcm.revoke_tokens()
    assert phones.fate(alert := phones.offer(fresh_alert(1, 5.5))) is Fate.DELIVERED
    assert sorted(bands(fcm.messages)) == called_for(alert) and len(fcm.tokens) == 2
    assert max(band for _, band in bands(fcm.messages[:3])) == max(band for _, band in called_for(alert))


def test_far_cells_wait_their_turn_and_get_the_newest_estimate_while_near_ones_pass(push, fcm, monkeypatch):
    monkeypatch.setattr(budget, "WINDOW_S", 1000.0)
    phones = push(maxRequests=200, languages="en")
    phones.offer(fresh_alert(1, 7.1))
    fcm.wait(160)
    near = phones.offer(fresh_alert(1, 5.0, event="other", latitude=20.0))
    assert phones.fate(near) is Fate.DELIVERED and len(fcm.attempts) < 170
    newest = phones.offer(fresh_alert(2, 7.09))
    wait_for(lambda: phones.lane.counts[Fate.SUPERSEDED])
    before = len(fcm.messages)
    monkeypatch.setattr(budget, "WINDOW_S", 0.2)
    assert phones.fate(newest) is Fate.DELIVERED
    assert {message["data"]["MagnitudeValue"] for message in fcm.messages[before:]} == {"7.0900"}
    assert len(bands(fcm.messages)) == len(set(bands(fcm.messages)))


def test_no_ten_seconds_hold_more_than_the_limit():
    limit, rng, now, flying, arrivals = budget.RequestBudget(900), random.Random(2), 0.0, [], []
    for _ in range(20_000):
        now += rng.expovariate(400)
        for answer in [each for each in flying if each <= now]:
            flying.remove(answer)
            limit.answered(now)
        if limit.take(now, can_wait=rng.random() < 0.5):
            flying.append(now + rng.expovariate(20))
            arrivals.append(rng.uniform(now, flying[-1]))
    arrivals.sort()
    assert len(arrivals) > 3000 and all(
        late - early >= 10 for early, late in zip(arrivals, arrivals[900:], strict=False)
    )


def test_after_max_age_only_cells_that_the_shaking_has_not_reached_are_warned(fcm, own):
    phones = own(RunningDestination(PUSH | fcm.settings() | {"maxAge": 1}))
    alert = fresh_alert(1, 6.5)
    origin = replace(alert.update.origin, time=alert.update.origin.time.fromtimestamp(time.time() - 40).astimezone())
    alert = replace(alert, update=replace(alert.update, origin=origin), issued=time.time() - 35)
    assert phones.fate(phones.offer(alert)) is Fate.EXPIRED
    assert {band for _, band in bands(fcm.messages)} <= {3, 4} and len(fcm.messages) > 20


def test_channel_sound_and_critical_alerts_go_by_band_and_one_tag_replaces_earlier_messages():
    keys = {"androidChannel": "0:info,3:weak,5:strong", "androidSound": "5:siren", "iosSound": "5:siren.caf"}
    destination = offline(PUSH | {f"destination.phones.{k}": v for k, v in (keys | {"criticalIntensity": 6}).items()})
    first, twin = fresh_alert(1, 6.0), fresh_alert(1, 6.5, event="twin")
    alerts = first, twin, cancellation(first), cancellation(twin)
    messages = [json.loads(message.body)["message"] for alert in alerts for message in sent(destination, alert)]
    by_band = {bands([message])[0][1]: message for message in messages}
    looks = {band: by_band[band]["android"]["notification"] for band in (0, 4, 5)}
    assert [(each["channel_id"], each.get("sound")) for each in looks.values()] == [
        *(("info", None), ("weak", None), ("strong", "siren"))
    ]
    assert by_band[5]["apns"]["payload"]["aps"] == {"sound": "siren.caf", "interruption-level": "time-sensitive"}
    critical = {"sound": {"critical": 1, "name": "siren.caf", "volume": 1.0}, "interruption-level": "critical"}
    assert by_band[6]["apns"]["payload"]["aps"] == critical and all(map(is_valid, messages))
    (tag,) = {each["android"]["notification"]["tag"] for each in messages}
    assert {each["apns"]["headers"]["apns-collapse-id"] for each in messages} == {tag}
    (elsewhere, *_) = sent(destination, fresh_alert(1, 5.0, event="far", latitude=20.0))
    assert tag.encode() not in elsewhere.body


class FcmRig(Rig):
    def __init__(self, fcm, settings):
        self.fcm, self.settings, self.secrets = fcm, settings | fcm.settings() | {"FCM.timeout": 3}, ["ya29."]

    def copies(self, alert):
        """For a push, of the cell that got the most."""
        own = [
            each
            for each in self.fcm.messages
            if alert.event_id in (each["data"].get("eventID"), each["data"].get("eventId"))
        ]
        return max(Counter(topic for each in own for topic in topics_of(each)).values(), default=0)

    def slow(self, seconds):
        self.fcm.answer_after_s = seconds

    def hang(self):
        self.fcm.script = ["hang"]

    def refuse(self):
        self.fcm.otherwise = lambda: 503

    def fail_partly(self):
        self.fcm.script = ["late", 500]

    def lose_credentials(self):
        self.fcm.issues_tokens = False
        self.fcm.revoke_tokens()

    def heal(self):
        self.fcm.otherwise, self.fcm.issues_tokens = lambda: 200, True


class TestPhones(FaultSuite):
    @pytest.fixture(params=[PUSH, {"FCM.activate": True}], ids=["push", "fcm"])
    def rig(self, request, fcm):
        return FcmRig(fcm, request.param)
