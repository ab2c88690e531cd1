"""The log's lines for decisions and deliveries, and its form at a terminal."""

import logging
import re
import sys

from sceewlog.model import EMAIL, REPORTS, Decision, Delivery, Fate

log = logging.getLogger("sceewlog")

_LEVELS = {Fate.SKIPPED: logging.DEBUG, Fate.TOO_OLD: logging.WARNING, Fate.MUTED: logging.WARNING}
_WORDS = {fate: f"dropped ({fate.value})" for fate in (Fate.EXPIRED, Fate.OVERFLOWED)}
_WORDS |= {fate: f"skipped ({fate.value})" for fate in (Fate.TOO_OLD, Fate.MUTED, Fate.BY_PEER)}
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def printable(text: str) -> str:
    """Outside text cannot forge a line or steer the terminal."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


class OneLine(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        record.level = record.levelname.lower()
        return printable(super().formatMessage(record))


def use_handler(handler: logging.Handler, level: int) -> None:
    log.handlers = [handler]
    log.setLevel(level)
    log.propagate = False


def log_to_terminal(level: int, with_time: bool = False) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(OneLine(("%(asctime)s " if with_time else "sceewlog: ") + "%(level)s: %(message)s"))
    use_handler(handler, level)


def log_decision(decision: Decision) -> None:
    outcome = decision.outcome.value + (f" {decision.alert.number}" if decision.alert else "")
    subject = f" {decision.magnitude_id}" if decision.magnitude_id else ""
    if update := decision.update:
        subject += f" ({update.magnitude.type} {update.magnitude.value:.2f} by {update.author})"
    level = logging.WARNING if decision.faulty else logging.INFO
    log.log(level, "%s: %s%s: %s", decision.event_key or "no event", outcome, subject, decision.reason)


def log_delivery(delivery: Delivery) -> None:
    level = logging.ERROR if delivery.lost else _LEVELS.get(delivery.fate, logging.INFO)
    what = f"alert {delivery.number} of {delivery.event_key}"
    if delivery.destination in (EMAIL, REPORTS):
        what = f"report of {delivery.event_key}" if delivery.event_key else "start-up mail"
    fate = _WORDS.get(delivery.fate, delivery.fate.value)
    detail = f": {delivery.detail}" if delivery.detail else ""
    log.log(level, "%s: %s %s after %.1f ms%s", delivery.destination, what, fate, delivery.latency_s * 1000, detail)
