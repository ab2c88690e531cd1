"""What is allowed, but most likely not meant: unknown keys, and settings that can never alert."""

import re
from collections.abc import Iterator
from difflib import get_close_matches

from sceewlog.config.declare import all_options
from sceewlog.config.load import Configuration
from sceewlog.config.options import PREFERRED, Settings
from sceewlog.config.rule_options import ProfileSettings

_GLOBAL_KEYS = """
    agencyID datacenterID organization author plugins cityXML loadCities loadRegions publicIDPattern configModule
    database recordstream core.plugins scripts.crashHandler certStore
    connection.server connection.username connection.certificate connection.timeout connection.primaryGroup
    connection.contentType connection.encoding connection.subscriptions
    client.startStopMessage client.autoShutdown client.shutdownMasterModule client.shutdownMasterUsername
    logging.level logging.syslog logging.components logging.component logging.context logging.utc logging.file
    logging.output logging.stdout logging.quiet logging.objects.timeSpan logging.syslog.facility logging.file.rotator
    logging.file.rotator.timeSpan logging.file.rotator.archiveSize logging.file.rotator.maxFileSize
"""
_GLOBAL_PREFIXES = """
    database. recordstream. processing. inventory. commands. ttt. amplitudes. magnitudes. module. scheme. map. picker.
    eventlist. soh. cities. LOCSAT. FixedHypocenter. StdLoc. NonLinLoc. iLoc. hypo71. RouterLocator. ExternalLocator.
"""
# How the programs that make these types are usually named.
_USUAL_AUTHORS = {"MVS": "vs", "Mfd": "fd|finder"}
_KNOWN_TYPES = ("MVS", "Mfd", PREFERRED)
_LARGEST_MAGNITUDE = 10
_FOR_PEOPLE = ("script", "fcm", "push", "chat")


def advice(configuration: Configuration, live: bool = True) -> list[str]:
    """Ask after the routes are built: templates use keys of the operator's own. Some advice holds only for the bus."""
    found = [*configuration.values.warnings, *_unknown_keys(configuration), *_never_alerts(configuration, live)]
    found += _reviews_ring(configuration) if live else []
    email = configuration.settings.email
    if email.active and not email.usable:
        found.append(f"mail is off: {'email.recipients' if email.server else 'email.smtpserver'} is not set")
    return list(dict.fromkeys(found))


def guards_to_consider(configuration: Configuration) -> list[str]:
    """Where phones are warned. Each is the operator's choice, and so no warning."""
    settings, pushes = configuration.settings, [each for each in configuration.destinations if each.type == "push"]
    if not (pushes or any(each.type == "fcm" for each in configuration.destinations)):
        return []
    found = [
        f"RegFilters.profile.{name}.minStations = 2, 6:4 keeps an estimate from a single station off the phones"
        for name, profile in settings.filters.profiles.items()
        if not profile.min_stations
    ]
    if not settings.corrections.active:
        found.append("corrections.activate = true tells receivers when an estimate has fallen below the thresholds")
    for each in pushes:
        if each.guards and not each.guards.settle_s:
            found.append(f"{each.prefix}settle = 3 keeps a brief overestimate from the cells that have time to wait")
        if each.guards and not each.guards.follow_up:
            found.append(f"{each.prefix}followUp = true tells those who were warned how it ended")
        if not each.own.quiet_channel:
            found.append(
                f"{each.prefix}androidQuietChannel lets Android show corrections and follow-ups without a sound"
            )
    if not pushes:
        found.append("a destination of the type push can also settle far places and follow a warning up")
    example = configuration.installation.root / "share/sceewlog/warning-the-public.cfg"
    return [*found, f"{example} turns all of this on"] if found else []


def _reviews_ring(configuration: Configuration) -> list[str]:
    settings = configuration.settings
    names = [each.name for each in configuration.destinations if each.type in _FOR_PEOPLE or each.writes_cap]
    if settings.follows_up or not names or set(settings.magnitude_types) <= {"MVS", "Mfd"}:
        return []
    return [
        f"with these magTypes, a reviewed solution is a new warning for {', '.join(names)}, even hours later; "
        "followUp = true on any destination prevents that"
    ]


def _unknown_keys(configuration: Configuration) -> Iterator[str]:
    values, settings = configuration.values, configuration.settings
    known = [*values.in_force, *_GLOBAL_KEYS.split()]
    profile_keys = [key for key, _ in all_options(ProfileSettings)]
    for key, entry in values.entries.items():
        # global.cfg also speaks to other modules.
        foreign = entry.shipped or re.search(r"(^|/)global\.cfg:\d+$", entry.where)
        if foreign or key in values.used or key in known or key.startswith(tuple(_GLOBAL_PREFIXES.split())):
            continue
        profile = re.fullmatch(r"RegFilters\.profile\.(.+)\.(\w+)", key)
        destination = re.match(r"destination\.([^.]+)\.", key)
        if profile and profile[1] not in settings.filters.names and profile[2] in profile_keys:
            yield f"the profile {profile[1]} has no effect: it is not in RegFilters.profiles"
        elif destination and destination[1] not in settings.destinations:
            yield f"the destination {destination[1]} has no effect: it is not in destinations"
        else:
            by_lower = {name.lower(): name for name in known}
            # The original's manual once spelt a profile's keys ActiveMQ.NAME.KEY.
            meant = re.sub(r"^(activemq|regfilters)\.(?=[^.]+\.\w+$)", "regfilters.profile.", key.lower())
            close = [meant] if meant in by_lower else get_close_matches(key.lower(), by_lower, 1, 0.5)
            hint = f"; the nearest known is {by_lower[close[0]]}" if close else ""
            yield f"{entry.where}: unknown key {key}{hint}"


def _never_alerts(configuration: Configuration, live: bool) -> Iterator[str]:
    settings = configuration.settings
    if not configuration.destinations:
        yield "no alert can leave: every destination is off"
    if not settings.magnitude_types and not settings.feed.active:
        yield "can never alert: magTypes is empty"
    for name in (*settings.magnitude_types, *settings.association.thresholds, *settings.association.stations):
        for known in _KNOWN_TYPES:
            if name != known and name.lower() == known.lower() and (live or known == PREFERRED):
                yield f"the magnitude type {name} will not match SeisComP's own, which is spelt {known}"
    ordinary = [name for name in settings.magnitude_types if name.lower() not in map(str.lower, _KNOWN_TYPES)]
    if ordinary and live and not (settings.association.active and "newestOrigin" in settings.association.priority):
        yield (
            f"scmag updates {', '.join(ordinary)} on every origin of an event, so alerts may describe outdated ones: "
            "set magAssociation.activate = true and add newestOrigin to magAssociation.priority"
        )
    if settings.magnitude_types == (PREFERRED,) and live:
        yield (
            "magTypes = preferred alone can leave a large earthquake at its first, low estimate, as scevent may keep "
            "that one preferred: write magTypes = preferred, MVS, Mfd"
        )
    groups = configuration.values.entries.get("connection.subscriptions")
    for group in ("LOCATION", "EVENT", "MAGNITUDE"):
        if groups and not {group, "*", "..."} & set(groups.values):
            yield f"connection.subscriptions lacks {group}: alerts need another group that carries the same objects"
    for name, profile in settings.filters.profiles.items():
        if profile.min_magnitude > _LARGEST_MAGNITUDE:
            yield f"the profile {name} can never alert: its magThresh is {profile.min_magnitude:g}"
        if profile.max_time_s is not None and profile.max_time_s < 1:
            yield f"the profile {name} can never alert: its maxTime is {profile.max_time_s:g}; -1 turns it off"
        if profile.max_depth_km <= 0:
            yield f"the profile {name} can never alert: its maxDepth is {profile.max_depth_km:g}"
    for each in configuration.destinations:
        if each.type == "activemq" and "your-ActiveMQ" in each.own.topic:
            yield f"{each.prefix}topic is still the placeholder {each.own.topic}"
    if settings.association.active:
        yield from _association(settings)


def _association(settings: Settings) -> Iterator[str]:
    rules = settings.association
    if "authors" in rules.priority:
        if not rules.authors:
            yield "can never alert: the rule authors is on, but magAssociation.authors is empty"
        for name in settings.magnitude_types:
            if name in _USUAL_AUTHORS and not re.search(_USUAL_AUTHORS[name], " ".join(rules.authors), re.I):
                yield f"the type {name} can never alert, it seems: magAssociation.authors lists no author that makes it"
        if settings.feed.active:
            yield "the ShakeAlert feed can alert only if magAssociation.authors lists its orig_sys, such as eqinfo2gm"
    if "stationMagNumber" in rules.priority and rules.stations:
        yield (
            "the rule stationMagNumber also demands more stations than the last alert had, which can leave a large "
            "earthquake at its first, low estimate; for a plain minimum, set RegFilters.profile.NAME.minStations"
        )
    for name, limit in rules.thresholds.items():
        if "magThresh" in rules.priority and name in settings.magnitude_types and limit > _LARGEST_MAGNITUDE:
            yield f"the type {name} can never alert: its magAssociation.typeThresh is {limit:g}"
