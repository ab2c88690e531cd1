"""Plays a timeline into a journal in real time, as if its earthquake were happening now."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import timedelta
from math import inf
from typing import Any

from sceewlog.assembly.formats import Formats
from sceewlog.assembly.rules import build_rules
from sceewlog.config.kinds import Site
from sceewlog.config.load import Configuration
from sceewlog.core.decider import Decider
from sceewlog.errors import InputError
from sceewlog.geo.sphere import distance_and_bearing
from sceewlog.model import Decision
from sceewlog.replay.player import Player, check_limits
from sceewlog.replay.table import Table
from sceewlog.reports.schedule import ReportSchedule
from sceewlog.sources.timeline import Step, shifted
from sceewlog.store import records
from sceewlog.store.database import Database
from sceewlog.store.journal import Journal
from sceewlog.store.pruning import prune

_LEAD_S = 0.5  # from a viewer's arrival to the origin time
_LONGEST_WAIT_S = 20.0  # for the first alert, which in a catalogue can be made hours after the earthquake
_FELT_MMI = 4


class Showing:
    """The configuration's journal must be one that nothing else uses: each playing empties it."""

    def __init__(self, configuration: Configuration, steps: Sequence[Step]) -> None:
        self._configuration = configuration
        self._settings = settings = configuration.settings
        self._rules = build_rules(settings)
        self._steps = steps
        decisions = self._decide(steps)
        self._alerts = [each.alert for each in decisions if each.alert and not each.alert.cancel]
        if not self._alerts:
            raise InputError("these files give no alert, so there is nothing to show; leave out --show to see why")
        self._database = Database(settings.journal.url, configuration.installation.name, settings.journal.instance)
        self._database.prepare()
        self._journal = Journal(self._database, settings.journal.retention_days * 86400)
        self._started = time.time()
        self._first_alert: float | None = None
        self._stopping = threading.Event()

    def with_a_site(self) -> Configuration:
        """The configuration, with the largest city that feels the earthquake if it names no site for the countdown."""
        settings, formats = self._settings, Formats(self._configuration)
        if settings.report.sites or not (settings.cities_file and settings.cities_file.is_file()):
            return self._configuration
        update = max((alert.update for alert in self._alerts), key=lambda update: update.magnitude.value)
        felt_km = formats.shaking.radius_km(update, _FELT_MMI, settings.shaking.max_distance_km)
        formats.gazetteer.load(["en"])
        cities = formats.gazetteer.largest("en", 10**6)
        felt = (each for each in cities if distance_and_bearing(update.epicentre, each[2:])[0] < felt_km)
        city = next(felt, None) or formats.gazetteer.nearest(update.epicentre, "en")[0].city
        report = replace(settings.report, sites=(Site(city.name, city.latitude, city.longitude),))
        return replace(self._configuration, settings=replace(settings, report=report))

    def run(self, arrivals: Callable[[], int]) -> None:
        """Play whenever a viewer arrives and no playing is under way. `arrivals` counts all that ever came."""
        self._journal.start(None, 0, self._status)
        seen = 0
        while not self._stopping.wait(0.05):
            if arrivals() > seen:
                self._play()
                seen = arrivals()

    def stop(self) -> None:
        self._stopping.set()
        self._journal.stop(1.0)

    def _play(self) -> None:
        list(prune(self._database, time.time() + 86400, 0))
        first = self._alerts[0]
        start = max(min(first.update.origin.time.timestamp(), first.issued), first.issued - _LONGEST_WAIT_S)
        by = timedelta(seconds=time.time() + _LEAD_S - start)
        decisions = self._decide([shifted(step, by) for step in self._steps])
        table = Table([each.event_key or "" for each in decisions])
        # The page counts down to it, as it would otherwise look idle while the network detects the earthquake.
        self._first_alert = first.issued + by.total_seconds()
        with self._database.engine.begin() as connection:
            records.save_status(connection, self._database.instance, time.time(), self._status())
        print(
            f"The earthquake has begun. Its first alert comes in {self._first_alert - time.time():.0f} s.", flush=True
        )
        for decision in decisions:
            if self._stopping.wait(max(0.0, decision.time - time.time())):
                return
            self._journal.add([decision])
            table.print(decision)

    def _decide(self, steps: Sequence[Step]) -> list[Decision]:
        decisions: list[Decision] = []
        decider, schedule = Decider(self._settings, self._rules, inf), ReportSchedule(0, inf)
        check_limits(steps, decider)
        Player(decider, schedule, decisions.append, lambda _: None, None).play(steps)
        return decisions

    def _status(self) -> dict[str, Any]:
        running = not self._stopping.is_set()
        life = {"healthy": True, "running": running, "started": self._started}
        return life | {"links": {}, "destinations": [], "first_alert": self._first_alert}
