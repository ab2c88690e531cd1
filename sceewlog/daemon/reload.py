"""New rules and polygons for a running daemon."""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from sceewlog.assembly.formats import Formats
from sceewlog.assembly.rules import build_rules
from sceewlog.config.advice import advice
from sceewlog.config.load import Configuration
from sceewlog.daemon.daemon import Daemon
from sceewlog.daemon.summary import destinations_of, settings_in_force
from sceewlog.errors import InputError, describe
from sceewlog.files import write_atomically
from sceewlog.logs import printable

log = logging.getLogger(__name__)

_RELOADED = ("magTypes", "defaultDepth", "magAssociation.", "RegFilters.")
_LABELS = {logging.WARNING: "warning: ", logging.ERROR: "error: "}
_one_at_a_time = threading.Lock()


def reload_in_background(
    daemon: Daemon, read: Callable[[], Configuration], lock_file: str | None, taken: Callable[[], None] = lambda: None
) -> None:
    """`seiscomp reload` waits for a file beside the lock file, whose last line is the verdict."""

    def run() -> None:
        with _one_at_a_time:
            lines: list[tuple[int, str]] = []
            try:
                new = read()
                _check(new, daemon.with_bus, lines)
                lines.append((logging.INFO, "reloaded" + _reload(daemon, new)))
                taken()
            except Exception as error:
                lines += [(logging.ERROR, line) for line in (str(error) or describe(error)).splitlines()]
                lines.append((logging.ERROR, "reload refused, the old rules stay"))
                if not isinstance(error, InputError):
                    log.exception("fault in the reload")
            for level, line in lines:
                log.log(level, "%s", line)
            if lock_file:
                text = "\n".join(_LABELS.get(level, "") + printable(line) for level, line in lines)
                with suppress(OSError):  # the log has it too
                    write_atomically(Path(lock_file).with_suffix(".reloaded"), text.encode(errors="replace"))

    threading.Thread(target=run, name="reload", daemon=True).start()


def _check(configuration: Configuration, with_bus: bool, lines: list[tuple[int, str]]) -> None:
    """All that `--check-config` does and says."""
    lines += [(logging.INFO, line) for line in settings_in_force(configuration)]
    try:
        trial = Daemon(configuration, with_bus=with_bus)
    finally:
        remarks = advice(configuration)
        lines += [(logging.WARNING, line) for line in remarks]
    lines += [(logging.INFO, line) for line in (*destinations_of(trial), f"No errors; warnings: {len(remarks)}")]


def _reload(daemon: Daemon, new: Configuration) -> str:
    rules = build_rules(new.settings)
    formats = Formats(new, daemon.formats.gazetteer)
    destinations = {each.name: each for each in new.destinations}
    changes = []
    for destination in (lane.destination for lane in daemon.node.lanes):
        configured = destinations.get(destination.name.partition(".")[0])
        profiles = configured.profiles if configured else destination.profiles
        if gone := set(profiles) - set(new.settings.filters.names):
            raise InputError(f"the running destination {destination.name} needs the profile {min(gone)}")
        # A template may draw on the attributes of the new profiles.
        form = (
            formats.cap(configured) if configured and configured.name in daemon.formats.with_cap else destination.format
        )
        changes.append((destination, profiles, form))
    if gone := set(daemon.configuration.settings.email.profiles) - set(new.settings.filters.names):
        raise InputError(f"the running email.profiles needs the profile {min(gone)}")
    with daemon.lock:
        daemon.node.decider.reconfigure(new.settings, rules)
        for destination, profiles, form in changes:
            destination.profiles, destination.format = profiles, form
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
