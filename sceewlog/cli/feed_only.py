"""`sceewlog --feed-only`: the daemon with no SeisComP at all."""

import logging
import signal
import threading

from sceewlog.cli.arguments import parse, parser_for
from sceewlog.daemon.daemon import Daemon
from sceewlog.daemon.reload import reload_in_background
from sceewlog.logs import log_to_terminal


def run(name: str, arguments: list[str]) -> int:
    parser = parser_for("--feed-only [options]", "Run on the ShakeAlert feed alone, and log to standard error.")
    parser.add_argument("--feed-only", action="store_true", help="needs no SeisComP, and implies ShakeAlert.activate")
    parser.add_argument("--savedir", metavar="DIR", help="where reports go")
    options, configuration = parse(parser, name, arguments)
    daemon = Daemon(configuration, options.savedir, with_bus=False)
    log_to_terminal(logging.DEBUG if options.debug else logging.INFO, with_time=True)
    stopping = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stopping.set())
    signal.signal(
        signal.SIGHUP, lambda *_: reload_in_background(daemon, lambda: parse(parser, name, arguments)[1], None)
    )
    daemon.start()
    while not stopping.wait(0.2):
        pass  # a signal that another thread took is handled only when this one wakes
    daemon.stop()
    return 0
