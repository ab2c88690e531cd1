"""From files and overrides to checked settings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from sceewlog.config.declare import Values
from sceewlog.config.destination_options import TYPE_OPTIONS, CommonSettings
from sceewlog.config.format_options import CapSettings
from sceewlog.config.legacy import part_expiry, rename_old_keys
from sceewlog.config.options import Settings
from sceewlog.config.paths import Installation
from sceewlog.config.peer_options import MIN_SECRET_LENGTH, PeerSettings
from sceewlog.config.policy_options import GuardedPolicy, Policy
from sceewlog.config.syntax import Entry, parse_value, read_config
from sceewlog.errors import InputError

_NO_POLICY = Policy(None, None, None)


@dataclass(frozen=True)
class DestinationSettings:
    """`own` holds the type's own options; for a plug-in's type, a dict of their texts."""

    name: str
    type: str
    prefix: str
    own: Any
    cap: CapSettings
    format: str = ""
    profiles: tuple[str, ...] = ()
    policy: Policy = _NO_POLICY

    @property
    def guards(self) -> GuardedPolicy | None:
        """The classic FCM and script destinations have none."""
        return self.policy if isinstance(self.policy, GuardedPolicy) else None

    @property
    def writes_cap(self) -> bool:
        return self.type == "cap-file" or self.format.lower() == "cap1.2"


@dataclass(frozen=True)
class Configuration:
    settings: Settings
    destinations: tuple[DestinationSettings, ...]
    values: Values

    @property
    def installation(self) -> Installation:
        return self.values.installation


def read_entries(installation: Installation, config_file: str | None, overrides: Sequence[str]) -> dict[str, Entry]:
    """Read what SeisComP would: the six files or the one given, then each `key=value`."""
    entries: dict[str, Entry] = {}
    if config_file is not None:
        read_config(installation.path(config_file), entries)
    else:
        for path in filter(Path.exists, installation.config_files()):
            read_config(path, entries, shipped=path.parent == installation.defaults)
    apply_overrides(entries, overrides)
    return entries


def apply_overrides(entries: dict[str, Entry], overrides: Sequence[str]) -> None:
    for override in overrides:
        key, _, text = override.partition("=")
        # The shell has done the quoting already, so spaces and the like are meant.
        words = tuple(word.strip() for word in text.split(","))
        if '"' in text or "${" in text:
            try:
                words = parse_value(text, entries)
            except ValueError as error:
                raise InputError(f"--{key}: {error}") from error
        entries[key] = Entry(words, "command line")


def configure(entries: dict[str, Entry], installation: Installation) -> Configuration:
    """Raises InputError with a line for each bad value."""
    values = Values(dict(entries), installation)
    rename_old_keys(values)
    settings = values.load(Settings, "")
    destinations = (*_classic(settings), *(_named(name, values) for name in settings.destinations))
    _check_together(settings, destinations, values)
    if values.errors:
        raise InputError("\n".join(dict.fromkeys(values.errors)))
    follows_up = any(each.guards and each.guards.follow_up for each in destinations)
    return Configuration(replace(settings, follows_up=follows_up), destinations, values)


def _classic(settings: Settings) -> list[DestinationSettings]:
    amq, fcm, eew, cap = settings.activemq, settings.fcm, settings.eew, settings.cap
    found = []
    if amq.active:
        found.append(DestinationSettings("activemq", "activemq", "ActiveMQ.", amq, cap, amq.format, policy=amq.policy))
    if fcm.active and (fcm.notify_topic or not fcm.comment):
        found.append(DestinationSettings("fcm", "fcm", "FCM.", fcm, cap, policy=fcm.policy))
    if eew.script.lower() not in ("", "none"):
        found.append(DestinationSettings("script", "script", "EEW.", eew, cap, policy=eew.policy))
    if eew.comment or (fcm.active and fcm.comment):
        found.append(DestinationSettings("comment", "comment", "EEW.", None, cap))
    return found


def _named(name: str, values: Values) -> DestinationSettings:
    prefix = f"destination.{name}."
    common = values.load(CommonSettings, prefix)
    kind = "activemq" if common.type.lower() == "stomp" else common.type.lower()
    writes_cap = kind == "cap-file" or common.format.lower() == "cap1.2"
    if kind in TYPE_OPTIONS:
        part_expiry(values, prefix, kind in ("activemq", "mqtt"), writes_cap)
    own: Any
    if kind in ("push", "fcm"):
        own = values.load(TYPE_OPTIONS[kind], prefix, "FCM.")
    elif kind in TYPE_OPTIONS:
        own = values.load(TYPE_OPTIONS[kind], prefix)
    else:
        own = values.texts_under(prefix)
    cap = values.load(CapSettings, prefix, "CAP.") if writes_cap else values.load(CapSettings, "CAP.")
    if kind == "cap-file":
        cap = replace(cap, lifecycle=True)
    return DestinationSettings(name, kind, prefix, own, cap, common.format, common.profiles, common.policy)


def _check_together(settings: Settings, destinations: Sequence[DestinationSettings], values: Values) -> None:
    """The rules that span several options."""
    filters, email = settings.filters, settings.email
    for name, profile in filters.profiles.items():
        prefix = f"RegFilters.profile.{name}."
        if profile.min_depth_km > profile.max_depth_km:
            values.reject(
                prefix + "minDepth", f"{profile.min_depth_km:g} must not exceed maxDepth {profile.max_depth_km:g}"
            )
        if profile.has_polygon and filters.bna_file is None:
            values.reject(prefix + "bnaPolygonName", f"{profile.polygon!r} needs RegFilters.bnaFile, or must be none")
    _check_profile_names(filters.names, values)
    _check_peers(settings.peer, values)
    limits = [(each.prefix + "profiles", each.profiles) for each in destinations] + [("email.profiles", email.profiles)]
    for key, names in limits:
        for name in set(names) - set(filters.names):
            values.reject(key, f"{name!r} must be one of RegFilters.profiles: {', '.join(filters.names)}")
    in_use = [each.name for each in destinations] + ["email", "firestore", "reports"]
    for name in settings.destinations:
        if in_use.count(name) > 1:
            values.reject("destinations", f"{name!r} is taken by a classic destination; choose another name")
    if email.active and email.starttls and email.ssl:
        values.reject("email.usessl", "true is not allowed together with email.usetls; choose one")
    for address in email.recipients if email.usable else ():
        if not re.fullmatch(r"[^\x00-\x1f<>]*<[!-;=?-~]+>|[!-;=?-~]+", address):
            values.reject("email.recipients", f"{address!r} must be a mail address in ASCII")
    if settings.report.directory is None:
        values.reject("report.directory", "must be a folder; report.activate = false turns reports off")


def _check_profile_names(listed: Sequence[str], values: Values) -> None:
    """A profile with no keys matches every earthquake, so a slip in its name would alert on everything."""
    keys = (re.fullmatch(r"RegFilters\.profile\.(.+)\.\w+", key) for key, e in values.entries.items() if not e.shipped)
    with_keys = {key[1] for key in keys if key}
    unlisted = sorted(with_keys - set(listed))
    for name in listed:
        # `global` ships with keys that pass everything, so having none of one's own is no slip.
        suspects = [each for each in unlisted if name != "global" or get_close_matches(name, [each.lower()], 1, 0.75)]
        if name not in with_keys and suspects:
            problem = f"the profile {name} has no keys and would alert on every earthquake, while the keys of "
            advice = f"spell them alike, or give {name} a key such as RegFilters.profile.{name}.magThresh"
            values.reject("RegFilters.profiles", f"{problem}{' and '.join(suspects)} are not listed; {advice}")
        elif name not in with_keys and name != "global":
            values.warnings.append(f"the profile {name} has no keys, so it alerts on every earthquake anywhere")


def _check_peers(peer: PeerSettings, values: Values) -> None:
    if not peer.active:
        return
    if len(peer.secret) < MIN_SECRET_LENGTH:
        how = "the same on all hosts; `openssl rand -hex 32` makes one"
        values.reject("peer.secret", f"must have at least {MIN_SECRET_LENGTH} characters, {how}")
    if not re.fullmatch(r"[\w.@-]{1,100}", peer.name):
        values.reject("peer.name", f"{peer.name!r} must be up to 100 letters, digits and . @ _ -")
    if not re.fullmatch(r"/topic/[^,*>]+", peer.topic):
        values.reject("peer.topic", f"{peer.topic!r} must be one topic, such as /topic/sceewlog.peers")
