"""The mails: one at start-up, and one for a report."""

import re
import socket
from collections.abc import Collection, Mapping, Sequence
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate, make_msgid, parseaddr
from html import escape

from sceewlog.config.mail_options import EmailSettings
from sceewlog.formats.base import Message
from sceewlog.logs import printable
from sceewlog.model import Alert, EventRecord, Update
from sceewlog.reports.reach import Reach
from sceewlog.reports.text import since_last_origin_s

_SEVEN_BIT = SMTP.clone(cte_type="7bit")


def not_told(record: EventRecord) -> dict[str, str]:
    """In the order of their names, the destinations that still hold a warning of a cancelled event, and why."""
    return Reach(record).not_told()


def cancellation_notice(record: EventRecord, takes_cancellations: Collection[str]) -> str:
    """What a cancelled event's mail says before the report."""
    reason, alert = next(
        (each.reason, each.alert) for each in record.decisions[::-1] if each.alert and each.alert.cancel
    )
    lines = [f"The alert for event {alert.event_id} is cancelled ({reason}).", ""]
    if untold := not_told(record):
        lines.append("These destinations got the alert, but could not be told that it is cancelled:")
        for name, why in untold.items():
            waiting = (
                "the cancellation is still waiting" if name in takes_cancellations else "it takes no cancellations"
            )
            lines.append(f"- {name}: {why or waiting}")
    else:
        lines.append("Every destination that got the alert has been told.")
    return "\n".join(map(printable, lines)) + "\n\n"


def deserves_mail(settings: EmailSettings, updates: Sequence[Update], alerts: Sequence[Alert]) -> bool:
    if not settings.usable or max(update.magnitude.value for update in updates) <= settings.min_magnitude:
        return False
    alerts = [alert for alert in alerts if alert.warns]
    if settings.profiles:
        return any(name in settings.profiles for alert in alerts for name in alert.profiles)
    return bool(alerts) or not settings.alerts_only


def startup_mail(settings: EmailSettings, name: str) -> Message:
    return _finished(_mail(settings, f"{name} startup message", f"{name} was started.\n"), settings)


def report_mail(
    settings: EmailSettings,
    updates: Sequence[Update],
    text: str,
    html: str,
    pictures: Mapping[str, bytes],
    test: bool,
    notice: str = "",
    label: str = "CANCELLED",
    review: Update | None = None,
) -> Message:
    """The HTML names each picture as cid:NAME. A `notice` stands before the report, and its `label` in the subject."""
    last = updates[-1]
    magnitude = (review or last).magnitude
    parts = (
        ("TEST " if test else "") + (f"{label} " if notice else "") + settings.subject,
        f"{magnitude.type}{magnitude.value:.2f}",
        f"{since_last_origin_s(updates[0], last):.2f}s",
        settings.host,
        last.event.id,
    )
    mail = _mail(settings, " / ".join(parts), notice + text)
    if html:
        if notice and label == "CANCELLED":  # the report has the others in it
            box = f'<pre style="white-space:pre-wrap;font-weight:bold">{escape(notice.strip())}</pre>'
            html = re.sub("<body[^>]*>", lambda body: body[0] + box, html, count=1)
        mail.add_alternative(html, subtype="html")
        page = list(mail.iter_parts())[-1]
        assert isinstance(page, EmailMessage)
        for name, picture in pictures.items():
            page.add_related(picture, "image", "png", cid=f"<{name}>", disposition="inline")
    return _finished(mail, settings, last.event.key)


def _sender(settings: EmailSettings) -> str:
    return settings.sender or f"sceewlog@{socket.gethostname()}"


def _mail(settings: EmailSettings, subject: str, text: str) -> EmailMessage:
    mail = EmailMessage(_SEVEN_BIT)
    # A mail reader would decode =?...?= in an event's ID.
    mail["Subject"] = "".join(letter if letter.isprintable() else " " for letter in subject).replace("=?", "= ?")
    mail["From"] = _sender(settings)
    mail["To"] = ", ".join(settings.recipients)
    mail["Date"] = formatdate(usegmt=True)
    mail["Message-ID"] = make_msgid(domain=socket.gethostname())
    # Rows are wider than the 78 columns at which the table would be encoded, and so made unreadable to scripts.
    if text.isascii() and max(map(len, text.split("\n"))) < 990:
        mail.set_content(text, charset="us-ascii", cte="7bit")
    else:
        mail.set_content(text)
    return mail


def _finished(mail: EmailMessage, settings: EmailSettings, series: str = "") -> Message:
    addresses = (parseaddr(address)[1] for address in (_sender(settings), *settings.recipients))
    return Message(mail.as_bytes(), parts=tuple(addresses), series=series)
