"""`sceewlog convert`"""

import sys
from dataclasses import replace

from sceewlog.assembly.formats import Formats
from sceewlog.cli.arguments import parse, parser_for
from sceewlog.cli.preferred import preferred_alert
from sceewlog.config.load import DestinationSettings
from sceewlog.errors import InputError
from sceewlog.formats.base import History


def run(name: str, arguments: list[str]) -> int:
    parser = parser_for("convert --format F [FILE]", "Print the message for an event's preferred solution.")
    parser.add_argument("--format", required=True, metavar="F", help="qml1.2-rt, sc3ml, shakealert, cap1.2 or geojson")
    parser.add_argument("file", nargs="?", default="-", metavar="FILE", help="standard input by default")
    options, configuration = parse(parser, name, arguments)
    settings = configuration.settings
    destination = DestinationSettings("convert", "convert", "convert.", None, settings.cap)
    form = Formats(configuration).named(options.format, destination, "--format")
    alert = replace(preferred_alert(options.file, settings), profiles=settings.filters.names[:1])
    if alert.cancel and not form.cancels:
        raise InputError(f"the event {alert.event_id} does not exist, which receivers of {options.format} would miss")
    messages = form.compose(alert, History())
    if not messages:
        raise InputError(f"{options.format} has no message for the event {alert.event_id} with these settings")
    for message in messages:
        sys.stdout.buffer.write(message.body)
    return 0
