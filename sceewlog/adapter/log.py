"""SeisComP's log, which both sides share."""

from seiscomp import logging

# Information goes out as a notice, which SeisComP's default level keeps: every decision is in the log.
_WRITERS = {"DEBUG": logging.debug, "INFO": logging.notice, "WARNING": logging.warning}


def log(level: str, text: str) -> None:
    """`level` is one of Python's names. The bindings take valid UTF-8 only."""
    _WRITERS.get(level, logging.error)(text.replace("\0", "").encode(errors="replace").decode())
