"""How soon cells are warned while FCM misbehaves. The stand-in runs in a process of its own."""

import json
import multiprocessing
import random
import statistics
import time
from contextlib import closing

from bench.figures import percentile, print_table
from sceewlog.formats.base import History
from tests.support.common import wait_for
from tests.support.google import Fcm, bands
from tests.support.in_process import PUSH, RunningDestination, fresh_alert

_REPLY_S = 0.05
_QUOTA_S = 5.0
# By name: the magnitude, and what the stand-in does from the first request on.
_FAULTS = {
    "none": (6.9, None),
    "1 % of replies are 503": (6.9, 0.01),
    "2 % of replies are 503": (6.9, 0.02),
    "one request of the update before hangs": (6.9, "hang"),
    "the token is revoked": (6.9, "revoke"),
    f"429 without Retry-After for {_QUOTA_S:g} s": (6.9, "quota"),
    "another earthquake during those 429s": (6.9, "quota, other"),
    "none, but an M7.5": (7.5, None),
}


def _stand_in(folder, fault, pipe):
    with closing(Fcm(folder)) as fcm:
        rng, fcm.answer_after_s = random.Random(1), _REPLY_S
        pipe.send(fcm.settings())
        wait_for(lambda: fcm.tokens and fcm.warmed)
        time.sleep(0.5)
        if isinstance(fault, float):
            fcm.otherwise = lambda: 503 if rng.random() < fault else 200
        elif fault == "hang":
            fcm.script = ["hang"]
        elif fault == "revoke":
            fcm.revoke_tokens()
        elif fault:
            until = time.monotonic() + (_QUOTA_S if fault == "quota" else 2)
            fcm.otherwise = lambda: 429 if time.monotonic() < until else 200
        pipe.send("ready")
        pipe.recv()
        pipe.send(json.dumps([fcm.messages, fcm.taken_at, [when for when, _ in fcm.attempts]]))


def run(folder):
    rows = [["fault", "requests", "first cell ms", "median", "95 %", "last", "told twice", "most in 10 s", "ending"]]
    for name, (magnitude, fault) in _FAULTS.items():
        pipe, theirs = multiprocessing.Pipe()
        process = multiprocessing.get_context("spawn").Process(target=_stand_in, args=(folder, fault, theirs))
        process.start()
        with closing(RunningDestination(PUSH | pipe.recv())) as phones:
            phones.lane.destination.compose(fresh_alert(1, 5.0, event="warm", latitude=-40.0), History())
            pipe.recv()
            if fault in ("hang", "quota, other"):
                phones.offer(fresh_alert(0, 5.0) if fault == "hang" else fresh_alert(1, 6.5, event="e", latitude=10.0))
                time.sleep(2.1)
            alert, start = fresh_alert(1, magnitude), time.monotonic()
            fate = phones.fate(phones.offer(alert))
            pipe.send("done")
            messages, taken_at, attempts = json.loads(pipe.recv())
        process.join()
        ours = [(each, when) for each, when in zip(messages, taken_at, strict=True) if when > start]
        ours = [(each, when) for each, when in ours if each["data"]["eventID"] == alert.event_id]
        delays = [(when - start) * 1e3 for each, when in ours for _ in bands([each])]
        figures = min(delays), statistics.median(delays), percentile(delays, 95), max(delays)
        busiest = max(sum(first <= each < first + 10 for each in attempts) for first in attempts)
        twice = len(bands(messages)) - len(set(bands(messages)))
        rows.append([name, len(ours), *(f"{each:.0f}" for each in figures), twice, busiest, fate.value])
    print(f"From the decision to FCM's taking each cell; allen2012, H3 cells, {_REPLY_S * 1e3:.0f} ms a reply\n")
    print_table(rows)
