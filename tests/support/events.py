"""Synthetic earthquakes, as model objects and as XML."""

import re
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from math import inf
from pathlib import Path
from weakref import WeakKeyDictionary
from xml.sax.saxutils import escape, quoteattr

from sceewlog.assembly.destinations import Destinations
from sceewlog.assembly.formats import Formats
from sceewlog.assembly.rules import build_rules
from sceewlog.config.load import apply_overrides, configure
from sceewlog.config.paths import Installation
from sceewlog.core.decider import Decider
from sceewlog.model import Association, Comment, Creation, Decision, Event, Magnitude, Origin, Outcome
from sceewlog.node import Node
from sceewlog.senders.base import Sender, delivered

T0 = datetime(2024, 3, 9, 14, 5, 20, tzinfo=timezone.utc)
NOW = T0.timestamp() + 10
NOWHERE = Path("/nonexistent")
_LANES = WeakKeyDictionary()


def at(seconds):
    return T0 + timedelta(seconds=seconds)


def configuration(settings=None):
    entries = {}
    apply_overrides(entries, [f"{key}={value}" for key, value in (settings or {}).items()])
    return configure(entries, Installation("sceewlog", NOWHERE, NOWHERE))


def make_decider(settings=None):
    chosen = configuration(settings).settings
    return Decider(chosen, build_rules(chosen), chosen.report.buffer_s)


def offline(settings):
    """The last destination of these settings, as in a replay."""
    return Destinations(Formats(configuration(settings)), offline=True).all()[-1]


def make_node(settings, destinations, clock, record, **more):
    more = {"muted": lambda name: "", "with_peers": False, "keep_s": settings.report.buffer_s} | more
    return Node(settings, build_rules(settings), destinations, clock, record, **more)


def announce(alert):
    return Decision(
        Outcome.CANCEL if alert.cancel else Outcome.ALERT, "", alert.issued, alert.event_key, None, alert=alert
    )


def sent(destination, alert):
    """The messages for an alert, which then count as delivered."""
    if destination not in _LANES:
        taking = replace(destination, make_sender=Sender, budget=None, max_origin_age_s=inf)
        _LANES[destination] = make_node(configuration().settings, [taking], lambda: -inf, lambda entry: None).lanes[0]
    lane, messages = _LANES[destination], []
    lane.inbox.append(announce(alert))
    while attempts := lane.poll(alert.issued):
        for attempt in attempts:
            messages.append(replace(attempt.message, expires=None))
            lane.report(attempt, delivered(), alert.issued)
    return messages


def update_items(
    number=1, value=5.0, *, event="ev", kind="MVS", likelihood=0.9, stations=5, author="scvsmag@eew", **more
):
    """All the objects of one update, on an origin of its own."""
    place = {"latitude": 46.0, "longitude": 7.0, "depth_km": 10.0} | more
    comments = {
        "likelihood": likelihood,
        "rupture-length": place.pop("length", None),
        "rupture-strike": place.pop("strike", None),
    }
    creation = Creation("SED", author, at(place.pop("second", 5 + number)))
    origin = Origin(f"{event}/o{number}", at(place.pop("origin_second", 0)), **place, creation=creation)
    magnitude = Magnitude(f"{event}/m{number}", origin.id, kind, value, None, stations, creation)
    notes = [Comment(magnitude.id, name, str(text)) for name, text in comments.items() if text is not None]
    return [Event(event, creation=Creation("SED")), origin, Association(event, origin.id), magnitude, *notes]


def decide(core, *arguments, now=NOW, **options):
    (decision,) = core.feed(update_items(*arguments, **options), now)
    return decision


def an_alert(*arguments, **options):
    return decide(make_decider({"RegFilters.profiles": ""}), *arguments, **options).alert


def scml(values=(5.0,), event="ev", kind="MVS", likelihood="0.9", latitude=46.0, longitude=7.0, ending="", start=6):
    """An origin and a magnitude for each value, a second apart. `ending` goes into the event."""

    def info(second, modified=""):
        time = f"<creationTime>{at(second).isoformat()[:19]}Z</creationTime>{modified}"
        return f"<creationInfo><agencyID>SED</agencyID><author>scvsmag@eew</author>{time}</creationInfo>"

    origins, links = "", ""
    for number, value in enumerate(values, 1):
        comment = f"<comment><text>{likelihood}</text><id>likelihood</id></comment>" if likelihood else ""
        origins += (
            f"<origin publicID={quoteattr(f'{event}/o{number}')}><time><value>2024-03-09T14:05:20Z</value></time>"
            f"<latitude><value>{latitude}</value></latitude><longitude><value>{longitude}</value></longitude>"
            f"<depth><value>10</value></depth>{info(start + number)}"
            f"<magnitude publicID={quoteattr(f'{event}/m{number}')}>"
            f"<magnitude><value>{value}</value></magnitude><type>{kind}</type><stationCount>5</stationCount>"
            f"{info(start + number)}{comment}</magnitude></origin>\n"
        )
        links += f"<originReference>{escape(event)}/o{number}</originReference>"
    modified = f"<modificationTime>{at(start + len(values) + 1).isoformat()[:19]}Z</modificationTime>"
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<seiscomp xmlns="http://geofon.gfz.de/ns/seiscomp-schema/0.14" version="0.14"><EventParameters>\n'
        f"{origins}<event publicID={quoteattr(event)}>"
        f"<preferredOriginID>{escape(event)}/o{len(values)}</preferredOriginID>"
        f"<preferredMagnitudeID>{escape(event)}/m{len(values)}</preferredMagnitudeID>{ending}{info(start, modified)}"
        f"<description><text>Zürich</text><type>region name</type></description>{links}</event>\n"
        "</EventParameters></seiscomp>\n"
    )


def feed_message(event="1", version=0, value=5.0, kind=None, category="live", latitude=34.0, longitude=-118.0):
    kind = kind or ("update" if version else "new")
    return (
        f'<event_message orig_sys="dm" message_type="{kind}" version="{version}" category="{category}" '
        f'timestamp="{at(5 + version).isoformat()[:19]}.000Z"><core_info id={quoteattr(event)}>'
        f'<mag units="Mw">{value}</mag><lat units="deg">{latitude}</lat><lon units="deg">{longitude}</lon>'
        '<depth units="km">8</depth><orig_time units="UTC">2024-03-09T14:05:20.000Z</orig_time>'
        "<likelihood>0.9</likelihood></core_info></event_message>"
    ).encode()


def moved_to(text, origin_time):
    """The XML of `scml` or `feed_message`, for an earthquake that begins at that time."""

    def move(found):
        time = datetime.fromisoformat(found[1]).replace(tzinfo=timezone.utc) + (origin_time - T0)
        return f"{time:%Y-%m-%dT%H:%M:%S.%f}Z"

    return re.sub(r"(2024-03-09T[\d:]{8})(?:\.000)?Z", move, text)
