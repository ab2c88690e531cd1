"""`sceewlog publish`"""

import logging
from dataclasses import replace

from sceewlog.assembly.destinations import Destinations
from sceewlog.assembly.formats import Formats
from sceewlog.cli.arguments import parse, parser_for
from sceewlog.cli.preferred import preferred_alert
from sceewlog.core.association import AssociationRules
from sceewlog.core.judge import Rules
from sceewlog.errors import InputError
from sceewlog.logs import log
from sceewlog.model import Decision, Fate, Outcome
from sceewlog.replay.drill import Drill

_DEFAULT_WAIT_S = 10.0


def run(name: str, arguments: list[str]) -> int:
    parser = parser_for("publish --destination NAME [FILE]", "Send an event's preferred solution, as a real alert.")
    parser.add_argument("--destination", required=True, metavar="NAME", help="one of the configured destinations")
    parser.add_argument("--wait", type=float, default=_DEFAULT_WAIT_S, metavar="S", help="give up after S seconds")
    parser.add_argument("--send-to-phones", action="store_true", help="needed for a destination that reaches phones")
    parser.add_argument("file", nargs="?", default="-", metavar="FILE", help="standard input by default")
    options, configuration = parse(parser, name, arguments)
    settings = configuration.settings
    known = {each.name: each for each in configuration.destinations if each.type != "comment"}
    if options.destination not in known:
        raise InputError(
            f"--destination: {options.destination!r} must be one of {', '.join(known) or 'none: all are off'}"
        )
    configured = known[options.destination]
    destinations = Destinations(Formats(configuration), offline=False, healthy=lambda: False).of(configured)
    if destinations[0].phones and not options.send_to_phones:
        raise InputError(f"{configured.name} reaches phones; add --send-to-phones if that is meant")
    alert = preferred_alert(options.file, settings)
    alert = replace(alert, profiles=(configured.profiles or settings.filters.names)[:1])
    if reason := destinations[0].untimely(alert):
        raise InputError(f"the event {alert.event_id} does not go to {configured.name}: {reason}")
    if not destinations[0].takes(alert):
        what = "does not exist" if alert.cancel else "is a test"
        raise InputError(f"the event {alert.event_id} {what}, which receivers of {configured.name} would miss")
    log.setLevel(min(log.level, logging.INFO))
    drill = Drill(
        configuration,
        Rules(AssociationRules(settings.association), []),
        [replace(each, give_up_s=options.wait) for each in destinations],
    )
    drill.send(
        Decision(
            Outcome.ALERT,
            "published by hand",
            alert.issued,
            alert.event_key,
            alert.update.magnitude.id,
            alert.update,
            alert,
        ),
        alert.test,
    )
    deliveries = drill.collect(wait=True)
    drill.finish()
    if any(delivery.fate is Fate.SKIPPED for delivery in deliveries):
        raise InputError(f"{configured.name} has no message for the event {alert.event_id} with these settings")
    return 1 if drill.lost else 0
