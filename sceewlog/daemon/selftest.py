"""The daemon's side of `sceewlog selftest`. Nothing of it enters the node, so no receiver can get it as an alert."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from concurrent.futures import TimeoutError as NoAnswer
from typing import TYPE_CHECKING, NamedTuple

from sceewlog.daemon.control import Reply
from sceewlog.daemon.rehearsal import decided, made_up, trial_message
from sceewlog.daemon.status import VITAL_LINKS
from sceewlog.delivery.runner import Runner
from sceewlog.errors import describe
from sceewlog.formats.base import Message
from sceewlog.model import EMAIL, Alert
from sceewlog.senders.base import CONNECTING, Result, Verdict, give_up
from sceewlog.sources.bus import items_of

if TYPE_CHECKING:
    from sceewlog.daemon.daemon import Daemon

log = logging.getLogger(__name__)

_ANSWER_S, _CONNECT_S, _PING_S = 30.0, 5.0, 10.0
_FIRST_AFTER_S = 15.0
_RETRY_S = 60.0


class Line(NamedTuple):
    name: str
    passed: bool
    seconds: float | None
    detail: str

    def __str__(self) -> str:
        took = "" if self.seconds is None else f" in {self.seconds * 1000:.1f} ms"
        return f"{self.name}: {'ok' if self.passed else 'FAILED'}{took}{self.detail and ': ' + self.detail}"


class SelfTest:
    def __init__(self, daemon: Daemon, runners: list[Runner]) -> None:
        self.last_passed: float | None = None  # by the wall clock
        self.failure = ""
        self._daemon = daemon
        self._runners = runners
        self._settings = daemon.configuration.settings.selftest
        self._one_at_a_time = threading.Lock()

    def status(self) -> dict[str, object]:
        return {"last_passed": self.last_passed, "failure": self.failure, "interval_s": self._settings.interval_s}

    def start(self) -> None:
        if self._settings.interval_s:
            threading.Thread(
                target=self._repeat, args=(self._settings.interval_s,), name="selftest", daemon=True
            ).start()

    def run(self) -> Reply:
        with self._one_at_a_time:
            daemon = self._daemon
            while daemon.clock() < daemon.clock_started + _CONNECT_S and CONNECTING in (
                *daemon.links.values(),
                *(each.lane.problem for each in self._runners),
            ):
                time.sleep(0.05)
            lines = [
                Line(name, not daemon.links[name], None, daemon.links[name])
                for name in VITAL_LINKS
                if name in daemon.links
            ]
            alerts = self._rehearse(lines)
            lines += self._probe_all(alerts)
            self.failure = "; ".join(str(line) for line in lines if not line.passed)
            if self.failure:
                log.error("self-test: %s", self.failure)
                return Reply(list(map(str, lines)), 1)
            self.last_passed = time.time()
            log.info("self-test: passed")
            return Reply([*map(str, lines), *self._ping()])

    def _repeat(self, interval_s: float) -> None:
        wait_s = min(interval_s, _FIRST_AFTER_S)
        while not self._daemon.stopping.wait(wait_s):
            try:
                wait_s = min(interval_s, _RETRY_S) if self.run().status else interval_s
            except Exception:  # the next one must still come
                log.exception("fault in the self-test")

    def _rehearse(self, lines: list[Line]) -> list[Alert]:
        daemon, start = self._daemon, time.monotonic()
        settings, rules = daemon.node.decider.buffer.settings, daemon.node.decider.rules
        from_bus = daemon.with_bus and bool(settings.magnitude_types)
        estimates = made_up(settings, rules, from_bus)
        messages = [each.as_from_feed() for each in estimates]
        if from_bus:
            try:
                messages = [items_of(each) for each in daemon.ask_adapter("rehearse", *map(tuple, estimates))]
                lines.append(
                    Line(
                        "adapter", True, time.monotonic() - start, "it read a made-up estimate, which was not published"
                    )
                )
            except TimeoutError:
                lines.append(Line("adapter", False, time.monotonic() - start, "it does not listen on the bus"))
        start, decisions = time.monotonic(), decided(settings, rules, messages)
        alerts = [each.alert for each in decisions if each.alert]
        withheld = [each.reason for each in decisions if not each.alert] or ([] if alerts else ["no update was made"])
        detail = "a made-up estimate " + (f"was withheld: {withheld[0]}" if withheld else "alerts")
        lines.append(Line("rules", not withheld, time.monotonic() - start, detail))
        if all(each.lane.destination.type == EMAIL for each in self._runners):
            lines.append(Line("destinations", False, None, "every destination is off"))
        return alerts

    def _probe_all(self, alerts: list[Alert]) -> Iterator[Line]:
        begun = [(runner, time.monotonic(), self._begin(runner, alerts)) for runner in self._runners]
        ends: dict[Future[Result], float] = {}
        for _, _, answer in begun:
            answer.add_done_callback(lambda each: ends.setdefault(each, time.monotonic()))
        for runner, start, answer in begun:
            try:
                result = answer.result(max(0.0, start + _ANSWER_S - time.monotonic()))
            except NoAnswer:
                answer.cancel()
                runner.lane.note_probe(result := give_up(f"no answer within {_ANSWER_S:g} s"))
            detail = result.detail + ("; it is muted, so no warning would go" if runner.lane.muted else "")
            seconds = ends.get(answer, time.monotonic()) - start
            yield Line(runner.lane.destination.name, result.verdict is Verdict.DELIVERED, seconds, detail)

    def _begin(self, runner: Runner, alerts: list[Alert]) -> Future[Result]:
        destination = runner.lane.destination
        if destination.type == EMAIL:
            return runner.probe(Message(b""))
        # One for each server of an MQTT destination is called NAME.SERVER.
        caps = (each for each in self._daemon.configuration.destinations if each.writes_cap)
        cap = next((each.cap for each in caps if f"{destination.name}.".startswith(f"{each.name}.")), None)
        try:
            if (alert := next(filter(destination.takes, alerts), None)) is None:
                problem = "no made-up estimate passed the rules for it"
            elif message := trial_message(destination, alert, cap):
                return runner.probe(message)
            else:
                problem = "its format gives no message for the made-up estimate"
        except Exception as error:  # as it would cost a real alert
            log.exception("%s: fault in its format", destination.name)
            problem = f"its format fails: {describe(error)}"
        failed: Future[Result] = Future()
        failed.set_result(give_up(problem))
        runner.lane.note_probe(failed.result())
        return failed

    def _ping(self) -> list[str]:
        """Errors of requests quote the address, which is a secret."""
        if not self._settings.ping_url:
            return []
        import requests

        try:
            with requests.get(self._settings.ping_url, timeout=_PING_S, stream=True) as answer:
                problem = "" if answer.ok else f"HTTP {answer.status_code}"
        except (requests.RequestException, ValueError) as error:
            problem = type(error).__name__
        if problem:
            log.warning("self-test: selftest.pingUrl was not reached: %s", problem)
        return [f"ping: not reached: {problem}" if problem else "ping: ok"]
