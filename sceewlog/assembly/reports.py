"""The reporter and the destination of its mail."""

from functools import partial
from pathlib import Path

from sceewlog.assembly.formats import Formats
from sceewlog.config.options import Settings
from sceewlog.core.judge import Rules
from sceewlog.delivery.destination import Destination
from sceewlog.formats.base import Format
from sceewlog.model import EMAIL, MAIL_MAX_AGE_S
from sceewlog.reports.reporter import Reporter, html_report
from sceewlog.senders.mail import MailSender


def build_reporter(formats: Formats, rules: Rules, folder: Path | None) -> Reporter:
    settings = formats.settings
    wanted = settings.report.html and (settings.report.active or settings.email.usable)
    html = html_report(settings, formats.gazetteer, formats.shaking, rules.profiles) if wanted else None
    return Reporter(settings, folder if settings.report.active else None, html)


def mail_destination(settings: Settings) -> Destination | None:
    if not settings.email.usable:
        return None
    return Destination(EMAIL, EMAIL, Format(), partial(MailSender, settings.email), MAIL_MAX_AGE_S, cancels_by_id=False)
