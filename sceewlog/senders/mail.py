"""SMTP: plain, with STARTTLS or with TLS from the start."""

import smtplib
import socket
from base64 import b64encode
from contextlib import closing, suppress

from sceewlog.config.credentials import read_mail_login
from sceewlog.config.mail_options import EmailSettings
from sceewlog.errors import InputError, describe
from sceewlog.formats.base import Message
from sceewlog.senders.base import Result, Sender, delivered, give_up, retry
from sceewlog.senders.tls import verifying_context


class MailSender(Sender):
    """A message's parts are its sender and its recipients."""

    def __init__(self, settings: EmailSettings) -> None:
        self._settings = settings
        self._tls = verifying_context(settings.ca_file) if settings.ssl or settings.starttls else None
        self._login = None
        if settings.authenticate:
            if settings.credentials is None:
                raise InputError("email.authenticate is true, so email.credentials must name a file")
            self._login = read_mail_login(settings.credentials)

    def send(self, message: Message) -> Result:
        where = f"{self._settings.server}:{self._settings.port}"
        try:
            with closing(self._connect()) as server:
                if self._settings.starttls:
                    server.starttls(context=self._tls)
                if self._login:
                    _log_in(server, *self._login)
                refused = server.sendmail(message.parts[0], message.parts[1:], message.body)
                with suppress(OSError):  # the mail is accepted, and must not go twice
                    server.quit()
        except smtplib.SMTPRecipientsRefused as error:
            code = min(code for code, _ in error.recipients.values())
            return _by_code(code, f"{where}: every recipient was refused with {code}")
        except smtplib.SMTPResponseException as error:
            return _by_code(error.smtp_code, f"{where}: {error.smtp_code} {error.smtp_error!r:.200}")
        except (smtplib.SMTPNotSupportedError, UnicodeError) as error:
            return give_up(f"{where}: {describe(error)}")
        except OSError as error:
            return retry(f"{where}: {describe(error)}", 1, 60)
        return delivered(f"but refused for {', '.join(refused)}" if refused else "")

    def _connect(self) -> smtplib.SMTP:
        settings = self._settings
        # Naming ourselves spares smtplib a DNS query that has no time limit.
        address = (settings.server, settings.port, socket.gethostname())
        if settings.ssl:
            return smtplib.SMTP_SSL(*address, timeout=settings.timeout_s, context=self._tls)
        return smtplib.SMTP(*address, timeout=settings.timeout_s)


def _log_in(server: smtplib.SMTP, user: str, password: str) -> None:
    if (user + password).isascii():
        server.login(user, password)
        return
    # smtplib logs in with ASCII only, though AUTH PLAIN is UTF-8.
    server.ehlo_or_helo_if_needed()
    code, text = server.docmd("AUTH", "PLAIN " + b64encode(f"\0{user}\0{password}".encode()).decode())
    if code != 235:
        raise smtplib.SMTPAuthenticationError(code, text)


def _by_code(code: int, detail: str) -> Result:
    return give_up(detail) if code >= 500 else retry(detail, 1, 60)
