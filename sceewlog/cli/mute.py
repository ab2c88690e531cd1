"""`sceewlog mute`"""

import argparse
import re
import time

from sceewlog.cli.arguments import parse, parser_for
from sceewlog.delivery.mutes import MAX_MUTE_S, POLL_S, Mute, changing, mute_file, read_mutes, write_mutes
from sceewlog.errors import InputError

_UNITS_S = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_PART = r"(\d+(?:\.\d+)?) *(min|s|m|h|d) *"


def _duration_s(text: str) -> float:
    text = text.strip().lower()
    if not re.fullmatch(f"(?:{_PART})+", text):
        raise argparse.ArgumentTypeError(f"{text!r} must be a number with a unit, such as 90s, 30m or 1h30m")
    seconds = sum(float(number) * _UNITS_S[unit] for number, unit in re.findall(_PART, text))
    if not 0 < seconds <= MAX_MUTE_S:
        raise argparse.ArgumentTypeError(f"{text!r} must be above 0 and at most {MAX_MUTE_S / 3600:g}h")
    return seconds


def run(name: str, arguments: list[str]) -> int:
    description = "Hold back alerts during maintenance. Cancellations of earlier alerts still go."
    parser = parser_for("mute --for DURATION [--destination NAME]", description)
    parser.add_argument(
        "--for", dest="seconds", required=True, type=_duration_s, metavar="DURATION", help="such as 90s, 30m or 2h"
    )
    parser.add_argument("--destination", default="", metavar="NAME", help="only this one, and not all")
    options, configuration = parse(parser, name, arguments)
    names = [each.name for each in configuration.destinations]
    if options.destination not in ("", *names):
        raise InputError(f"--destination: {options.destination!r} must be one of {', '.join(names) or 'none'}")
    path, now = mute_file(configuration.installation), time.time()
    with changing(path):
        mutes = [mute for mute in read_mutes(path) if mute.destination != options.destination]
        mutes.append(Mute(options.destination, now, now + options.seconds))
        write_mutes(path, mutes)
    time.sleep(3 * POLL_S)  # so that a running daemon has seen it by the time this command ends
    print(*(f"{name}: {mute}" for mute in mutes), sep="\n")
    return 0
