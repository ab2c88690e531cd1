"""The mails: one at start-up, and one for a report."""

import socket
from collections.abc import Mapping, Sequence
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate, make_msgid, parseaddr

from sceewlog.config.mail_options import EmailSettings
from sceewlog.formats.base import Message
from sceewlog.model import Alert, Update
from sceewlog.reports.text import since_last_origin_s

_SEVEN_BIT = SMTP.clone(cte_type="7bit")


def deserves_mail(settings: EmailSettings, updates: Sequence[Update], alerts: Sequence[Alert]) -> bool:
    if not settings.usable or max(update.magnitude.value for update in updates) <= settings.min_magnitude:
        return False
    if settings.profiles:
        return any(name in settings.profiles for alert in alerts for name in alert.profiles)
    return bool(alerts) or not settings.alerts_only


def startup_mail(settings: EmailSettings, name: str) -> Message:
    return _finished(_mail(settings, f"{name} startup message", f"{name} was started.\n"), settings)


def report_mail(
    settings: EmailSettings, updates: Sequence[Update], text: str, html: str, pictures: Mapping[str, bytes], test: bool
) -> Message:
    """The HTML names each picture as cid:NAME."""
    last = updates[-1]
    parts = (
        ("TEST " if test else "") + settings.subject,
        f"{last.magnitude.type}{last.magnitude.value:.2f}",
        f"{since_last_origin_s(updates[0], last):.2f}s",
        settings.host,
        last.event.id,
    )
    mail = _mail(settings, " / ".join(parts), text)
    if html:
        mail.add_alternative(html, subtype="html")
        page = list(mail.iter_parts())[-1]
        assert isinstance(page, EmailMessage)
        for name, picture in pictures.items():
            page.add_related(picture, "image", "png", cid=f"<{name}>", disposition="inline")
    return _finished(mail, settings)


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


def _finished(mail: EmailMessage, settings: EmailSettings) -> Message:
    addresses = (parseaddr(address)[1] for address in (_sender(settings), *settings.recipients))
    return Message(mail.as_bytes(), parts=tuple(addresses))
