"""FCM, push, and the comment that holds its message."""

import os
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

from sceewlog.assembly.destination_builder import DestinationBuilder
from sceewlog.config.credentials import FcmData, read_fcm_data
from sceewlog.config.load import DestinationSettings
from sceewlog.config.phone_options import FcmSettings
from sceewlog.core.identity import SameEarthquake
from sceewlog.delivery.destination import Destination
from sceewlog.delivery.phones.budget import RequestBudget
from sceewlog.delivery.phones.cell_plan import CellPlanner
from sceewlog.delivery.phones.cells import CellLedger
from sceewlog.errors import InputError
from sceewlog.formats.comments import Comments
from sceewlog.formats.fcm import Fcm, FirestoreRecord
from sceewlog.senders.base import Sender
from sceewlog.senders.comments import CommentSender


def google_account(data: FcmData) -> tuple[dict[str, Any], str]:
    """The service account and the project."""
    from sceewlog.senders.google import read_service_account

    assert data.service_file is not None
    account = read_service_account(data.service_file)
    if not (project := data.project or account.get("project_id")):
        raise InputError(f"{data.service_file}: has no project_id, and the data file has no projectid")
    return account, project


class PhoneDestinations(DestinationBuilder):
    def fcm_data(self, settings: FcmSettings, key: str, needs_topic: bool = True, optional: bool = False) -> FcmData:
        path = settings.data_file
        if (self._offline or optional) and (path is None or not os.access(path, os.R_OK)):
            return FcmData()
        if path is None:
            raise InputError(f"{key}dataFile: must name the file with the project and its service account")
        return read_fcm_data(path, self._installation, needs_topic)

    @cached_property
    def _budgets(self) -> dict[object, RequestBudget]:
        return {}

    def _budget(self, settings: FcmSettings, data: FcmData) -> RequestBudget:
        """One for each project, with the limit of its first destination."""
        return self._budgets.setdefault(data.project or data.service_file, RequestBudget(settings.max_requests))

    def _fcm_sender(self, settings: FcmSettings, data: FcmData, parallel: int = 1) -> Sender:
        from sceewlog.senders.fcm import FcmSender

        return FcmSender(settings, *google_account(data), parallel)

    def _fcm_format(self, settings: FcmSettings, data: FcmData) -> Fcm:
        language = self._settings.language[:2]
        self._formats.gazetteer.load([language])
        return Fcm(data, self._formats.gazetteer, language, settings.time_to_live_s)

    def _fcm(self, configured: DestinationSettings) -> Iterator[Destination]:
        self._only(configured)
        own = configured.own
        data = self.fcm_data(own, configured.prefix)
        form, sender = self._fcm_format(own, data), partial(self._fcm_sender, own, data)
        yield self._make(configured, form, sender, phones=True, budget=self._budget(own, data))

        def firestore() -> Sender:
            from sceewlog.senders.firebase import FirestoreSender

            return FirestoreSender(*google_account(data), own.timeout_s)

        if data.collection:
            name = "firestore" if configured.prefix == "FCM." else f"{configured.name}.firestore"
            yield self._make(
                configured, FirestoreRecord(data.collection), firestore, name=name, type="firestore", cancel=False
            )

    def _push(self, configured: DestinationSettings) -> Iterator[Destination]:
        from sceewlog.formats.push import Push, load_cells

        self._only(configured)
        own = configured.own
        if not own.languages:
            raise InputError(f"{configured.prefix}languages: must hold en, es or both")
        data = FcmData() if self._offline else self.fcm_data(own, configured.prefix, needs_topic=False)
        form = Push(own, load_cells(own), self._formats.shaking)
        # An operator who sets this destination's maxAge means it for every cell.
        speed = None if configured.policy.max_age_s else self._settings.report.s_wave_km_s
        planner = CellPlanner(form, CellLedger(SameEarthquake(self._settings.same_earthquake)), speed)
        traits = {"parallel": own.parallel, "budget": self._budget(own, data), "planner": planner}
        yield self._make(configured, form, partial(self._fcm_sender, own, data, own.parallel), phones=True, **traits)

    def _comment(self, configured: DestinationSettings) -> Iterator[Destination]:
        fcm, message = self._settings.fcm, None
        if fcm.active and fcm.comment:
            message = self._fcm_format(fcm, self.fcm_data(fcm, "FCM.", needs_topic=False, optional=True))
        yield self._make(configured, Comments(self._settings.eew.comment, message), CommentSender)
