"""`sceewlog --playback FILE...`"""

import argparse
import logging
from math import isfinite
from pathlib import Path

from sceewlog.cli.arguments import parse, parser_for
from sceewlog.errors import InputError
from sceewlog.logs import log
from sceewlog.replay.replay import Replay, ReplayOptions


def _speed(text: str) -> float:
    try:
        speed = float(text)
    except ValueError:
        speed = 0
    if not isfinite(speed) or speed <= 0:
        raise argparse.ArgumentTypeError(f"{text!r} must be a number above 0")
    return speed


def run(name: str, arguments: list[str]) -> int:
    parser = parser_for(
        "--playback FILE... [options]",
        "Replay event files. Without --send it contacts nobody. Without a FILE, --playback runs on SeisComP's "
        "messaging with no database, and takes the options of `sceewlog --help`.",
    )
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="SeisComP XML, a notifier log, QuakeML or ShakeAlert; packed, a folder or -",
    )
    parser.add_argument("--playback", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--outbox", default="sceewlog-out", metavar="DIR", help="where messages and decisions go")
    parser.add_argument("--savedir", metavar="DIR", help="where reports go, in place of the outbox")
    parser.add_argument("--speed", type=_speed, metavar="X", help="X times as fast as it happened, not at once")
    parser.add_argument("--shift-to-now", action="store_true", help="move the times to the present")
    parser.add_argument("--send", action="store_true", help="a drill: use the real senders, marked as a test")
    parser.add_argument("--send-to-phones", action="store_true", help="with --send, use FCM too")
    parser.add_argument(
        "--destination",
        action="append",
        default=[],
        metavar="NAME",
        help="with --send, only to this one; may be repeated",
    )
    options, configuration = parse(parser, name, [each.removeprefix("--playback=") for each in arguments])
    if (options.send_to_phones or options.destination) and not options.send:
        parser.error(f"{'--destination' if options.destination else '--send-to-phones'} needs --send")
    if options.send and not options.debug:
        log.setLevel(logging.INFO)
    savedir = configuration.installation.path(options.savedir) if options.savedir else None
    outbox = Path(options.outbox).expanduser()
    choices = ReplayOptions(
        outbox, savedir, options.speed, options.send, options.send_to_phones, options.shift_to_now, options.destination
    )
    try:
        return Replay(configuration, options.files, choices).run()
    except MemoryError:
        pass  # leaving the handler frees the replay, so that the message can be made
    raise InputError("ran out of memory; replay the files in parts, or allow more memory")
