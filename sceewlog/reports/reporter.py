"""Makes an event's report files and its mail."""

import logging
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from sceewlog.config.options import Settings
from sceewlog.core.profiles import Profile
from sceewlog.errors import InputError, describe
from sceewlog.files import safe_name, write_atomically
from sceewlog.formats.base import Message
from sceewlog.geo.places import Gazetteer
from sceewlog.geo.shaking import Shaking
from sceewlog.model import EventRecord
from sceewlog.reports.html import HtmlReport
from sceewlog.reports.mail import deserves_mail, report_mail
from sceewlog.reports.schedule import PendingReport
from sceewlog.reports.text import rows_of, text_report

log = logging.getLogger(__name__)


def html_report(settings: Settings, gazetteer: Gazetteer, shaking: Shaking, profiles: Sequence[Profile]) -> HtmlReport:
    """It uses cities that are loaded already, and does without any rather than stop the start."""
    try:
        gazetteer.load(gazetteer.languages[:1] or ["en"])
    except InputError as error:
        log.warning("reports will show no cities: %s", error)
    return HtmlReport(settings, gazetteer, shaking, profiles)


class Reporter:
    def __init__(self, settings: Settings, folder: Path | None, html: HtmlReport | None) -> None:
        self.html = html
        self._email = settings.email
        self._folder = folder

    def write(self, record: EventRecord, keep_earlier: bool = False) -> list[Path]:
        """Raises OSError. With `keep_earlier`, a report that has rows which this one lacks is kept under a number."""
        if self._folder is None or not (updates := record.updates):
            return []
        path, text = self._folder / f"{safe_name(record.event_id)}_report.txt", text_report(updates)
        if keep_earlier and path.is_file() and rows_of(path.read_text("utf-8", "replace")) - rows_of(text):
            copy = next(each for number in count(1) if not (each := Path(f"{path}.{number}")).exists())
            write_atomically(copy, path.read_bytes())
            log.warning("%s has rows that are no longer known, and is kept as %s", path, copy.name)
        write_atomically(path, text.encode())
        if page := self._render(record, for_mail=False)[0]:
            write_atomically(path.with_suffix(".html"), page.encode(errors="replace"))
            return [path, path.with_suffix(".html")]
        return [path]

    def mail(self, report: PendingReport, record: EventRecord, test: bool = False) -> Message | None:
        """None unless the report has rows that have not been mailed, and the settings ask for it."""
        updates = record.updates
        if len(updates) <= report.mailed_rows or not deserves_mail(self._email, updates, record.alerts):
            return None
        report.mailed_rows = len(updates)
        test = test or any(alert.test for alert in record.alerts)
        return report_mail(self._email, updates, text_report(updates), *self._render(record, for_mail=True), test)

    def _render(self, record: EventRecord, for_mail: bool) -> tuple[str, dict[str, bytes]]:
        if self.html is None:
            return "", {}
        try:
            return self.html.for_mail(record) if for_mail else (self.html.page(record), {})
        except Exception as error:  # the text must not depend on the pictures
            log.exception("%s: no HTML report: %s", record.event_id, describe(error))
            return "", {}
