"""The shipped alert rules, in promtool and against the real daemon's metrics."""

import json
import re
import subprocess

import pytest

from sceewlog.model import Delivery, Fate
from tests.support.checks import need
from tests.support.common import REPOSITORY, wait_for
from tests.support.manual import write
from tests.support.running import broker_keys, http
from tests.support.servers import program

RULES = REPOSITORY / "share/sceewlog/prometheus-rules.yml"
MINUTES = 150
WELL, DOWN = f"1x{MINUTES}", f"1x9 0x{MINUTES}"
UP = 'up{job="sceewlog"}'
LAST_PASS, INTERVAL = "sceewlog_selftest_last_success_timestamp_seconds", "sceewlog_selftest_interval_seconds"


def counted(outcome, destination="phones"):
    return f'sceewlog_deliveries_total{{destination="{destination}", outcome="{outcome}"}}'


LINKS = {"bus": "BusDown", "storage": "StorageDown", "feed": "FeedDown", "modules": "ModuleMissing"}
LINKS |= {"journal": "JournalDown", "peers": "PeerDown"}
PHONES, MUTED = 'sceewlog_destination_up{destination="phones"}', 'sceewlog_destination_muted{destination="phones"}'
HEALTHY = {UP: WELL, PHONES: WELL, MUTED: f"0x{MINUTES}", "sceewlog_selftest_passed": WELL}
HEALTHY |= {f"sceewlog_{link}_up": WELL for link in LINKS} | {LAST_PASS: f"0+60x{MINUTES}", INTERVAL: f"600x{MINUTES}"}
# What differs from a healthy daemon, with a value a minute; the minute to look at; and the one alert that then fires.
STORIES = [
    ({}, MINUTES, None),
    ({UP: DOWN}, 11, "Gone"),
    ({UP: f"_x{MINUTES}"}, 2, "NotScraped"),
    *(({f"sceewlog_{link}_up": DOWN}, 13, alert) for link, alert in LINKS.items()),
    ({"sceewlog_journal_up": "1x9 0 1x9"}, 11, None),
    ({PHONES: DOWN}, 11, "DestinationDown"),
    *(
        ({PHONES.replace("phones", name): DOWN, counted("failed", name): "0x9 1x20"}, 21, "MailOrFirestoreDown")
        for name in ("email", "firestore", "app.firestore")
    ),
    *(
        ({counted(fate.value): "0x9 1x30"}, 11, "AlertLost" if Delivery("", "", 1, fate, 0, 0).lost else None)
        for fate in Fate
    ),
    ({counted("failed"): "0x9 1x30"}, 30, None),
    ({MUTED: WELL}, 119, None),
    ({MUTED: WELL}, 121, "MuteLeftOn"),
    ({"sceewlog_selftest_passed": DOWN}, 13, "SelfTestFailed"),
    ({LAST_PASS: f"0x{MINUTES}"}, 26, "SelfTestStale"),
    ({LAST_PASS: "0+60x59 0 3660+60x30"}, 60, None),  # a restart
    ({LAST_PASS: f"0x{MINUTES}", INTERVAL: f"_x{MINUTES}"}, MINUTES, None),  # it is only run by hand
]


def promtool(*arguments):
    need(program("promtool"), "promtool")
    done = subprocess.run([program("promtool"), *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_promtool_takes_the_rules():
    promtool("check", "rules", "--lint-fatal", RULES)


def test_each_fault_fires_its_own_alert_and_no_other(tmp_path):
    def test_of(changes, minute, alert):
        firing = [{"labels": f'{{alertname="Sceewlog{alert}"}}', "value": 1}] if alert else []
        question = {"expr": 'count by (alertname) (ALERTS{alertstate="firing"})', "eval_time": f"{minute}m"}
        return {
            "interval": "1m",
            "input_series": [{"series": name, "values": values} for name, values in (HEALTHY | changes).items()],
            "promql_expr_test": [question | {"exp_samples": firing}],
        }

    tests = {"rule_files": [str(RULES)], "evaluation_interval": "1m", "tests": [test_of(*each) for each in STORIES]}
    promtool("test", "rules", write(tmp_path / "tests.yml", json.dumps(tests)))
    assert set(re.findall(r"alert: Sceewlog(\w+)", RULES.read_text())) == {each[2] for each in STORIES} - {None}


@pytest.mark.seiscomp
def test_the_daemon_has_every_metric_and_label_that_the_rules_name(stored_bus, activemq, tmp_path):
    settings = broker_keys("ShakeAlert.", activemq.port, f"/topic/feed.{tmp_path.name}") | {"ShakeAlert.activate": True}
    settings |= {"peer.activate": True, "peer.name": "north", "peer.rank": 0, "peer.secret": "0123456789abcdef" * 4}
    settings |= {"peer.topic": f"/topic/peers.{tmp_path.name}", "watch.modules": "scevent", "selftest.interval": 1}
    daemon = stored_bus.daemon(settings).start()
    named = set(re.findall(r"sceewlog_\w+", RULES.read_text()))

    def metrics():
        return http(f"http://127.0.0.1:{daemon.metrics_port}/metrics")[1].decode()

    def missing():
        return named - set(re.findall(r"^\w+", metrics(), re.M))

    wait_for(lambda: not missing(), missing)
    (outcomes,) = re.findall('outcome=~"(.*?)"', RULES.read_text())
    series = [counted(each, "activemq").replace(" ", "") for each in outcomes.split("|")]
    series += [each.replace("phones", "activemq") for each in (PHONES, MUTED)]
    assert [each for each in series if f"\n{each} " not in metrics()] == []
