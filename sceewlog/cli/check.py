"""`sceewlog --check-config`"""

import re
from dataclasses import astuple, is_dataclass
from typing import Any

from sceewlog.cli.arguments import parse, parser_for
from sceewlog.config.advice import advice
from sceewlog.config.load import Configuration
from sceewlog.live.daemon import Daemon
from sceewlog.logs import log, printable


def run(name: str, arguments: list[str]) -> int:
    parser = parser_for("--check-config [options]", "Load every setting and file as a start would, but contact nobody.")
    parser.add_argument("--check-config", action="store_true", help="exit status 1 if the daemon would not start")
    parser.add_argument("--savedir", metavar="DIR", help="where reports would go")
    options, configuration = parse(parser, name, arguments)
    _show(configuration)
    try:
        daemon = Daemon(configuration, options.savedir)
    finally:
        remarks = advice(configuration)
        for line in remarks:
            log.warning("%s", line)
    print()
    for route in (worker.route for worker in daemon.dispatcher.workers):
        limit = f"profiles {', '.join(route.profiles)}" if route.profiles else "every alert"
        cancel = f"{'with' if route.cancel else 'without'} cancellations, maxAge {route.max_age_s:g} s"
        print(printable(f"Destination {route.name} ({route.type}): {limit}, {cancel}"))
    print(f"No errors; warnings: {len(remarks)}")
    return 0


def _show(configuration: Configuration) -> None:
    for key, (option, value, where) in configuration.values.in_force.items():
        text = _text(value)
        if option.secret and text:
            text = re.sub(r"(?<=://)[^/].*@|\?.*", "***", text) if key == "journal.url" else "***"
        print(printable(f"{key} = {text}" + ("" if where == "default" else f"  # {where}")))


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}:{_text(each)}" for key, each in value.items())
    if isinstance(value, tuple):
        return ", ".join(map(_text, value))
    if is_dataclass(value) and not isinstance(value, type):
        return ":".join(map(_text, astuple(value)))
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
