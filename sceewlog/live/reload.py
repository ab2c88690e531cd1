"""New rules and polygons for a running daemon."""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from sceewlog.assembly.formats import Formats
from sceewlog.assembly.rules import build_rules
from sceewlog.config.load import Configuration
from sceewlog.errors import InputError, describe
from sceewlog.files import write_atomically
from sceewlog.live.daemon import Daemon

log = logging.getLogger(__name__)

_RELOADED = ("magTypes", "defaultDepth", "magAssociation.", "RegFilters.")
_one_at_a_time = threading.Lock()


def reload_in_background(
    daemon: Daemon, read: Callable[[], Configuration], lock_file: str | None, taken: Callable[[], None] = lambda: None
) -> None:
    """`seiscomp reload` waits for the verdict in a file beside the lock file."""

    def run() -> None:
        with _one_at_a_time:
            try:
                verdict = "reloaded" + _reload(daemon, read())
                taken()
                log.info("%s", verdict)
            except Exception as error:
                verdict = f"reload refused, the old rules stay: {describe(error)}"
                log.error("%s", verdict, exc_info=not isinstance(error, InputError))
            if lock_file:
                with suppress(OSError):  # the log has it too
                    write_atomically(Path(lock_file).with_suffix(".reloaded"), verdict.encode(errors="replace"))

    threading.Thread(target=run, name="reload", daemon=True).start()


def _reload(daemon: Daemon, new: Configuration) -> str:
    rules = build_rules(new.settings)
    formats = Formats(new, daemon.formats.gazetteer)
    destinations = {each.name: each for each in new.destinations}
    changes = []
    for route in (worker.route for worker in daemon.dispatcher.workers):
        destination = destinations.get(route.name.partition(".")[0])
        profiles = destination.profiles if destination else route.profiles
        if gone := set(profiles) - set(new.settings.filters.names):
            raise InputError(f"the running destination {route.name} needs the profile {min(gone)}")
        # A template may draw on the attributes of the new profiles.
        form = formats.cap(destination) if destination and destination.name in daemon.formats.with_cap else route.format
        changes.append((route, profiles, form))
    if gone := set(daemon.configuration.settings.email.profiles) - set(new.settings.filters.names):
        raise InputError(f"the running email.profiles needs the profile {min(gone)}")
    with daemon.lock:
        daemon.decider.reconfigure(new.settings, rules)
        for route, profiles, form in changes:
            route.profiles, route.format = profiles, form
    if html := daemon.reports.reporter.html:
        html.profiles = rules.profiles
    old = daemon.configuration.values.in_force
    later = [
        key
        for key, (_, value, _) in new.values.in_force.items()
        if key in old and old[key][1] != value and not key.startswith(_RELOADED) and not _follows_reload(key)
    ]
    return f"; a restart is needed for {', '.join(later)}" if later else ""


def _follows_reload(key: str) -> bool:
    return key.startswith("destination.") and key.endswith(".profiles")
