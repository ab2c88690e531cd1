"""SMTP: plain, with STARTTLS or with TLS from the start."""

import logging
import smtplib
import socket
import threading
import time
from base64 import b64encode
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any

from sceewlog.config.credentials import read_mail_login
from sceewlog.config.mail_options import EmailSettings
from sceewlog.errors import InputError, describe
from sceewlog.formats.base import Message
from sceewlog.senders.base import Result, Verdict, delivered, give_up, retry
from sceewlog.senders.host_name import HostName
from sceewlog.senders.overlapping import MAX_UNANSWERED, OverlappingSender
from sceewlog.senders.tls import verifying_context

log = logging.getLogger(__name__)

_FIRST_PAUSE_S = 1.0
_MAX_PAUSE_S = 60.0
_DEFERRED_LIFE_S = 3600.0
_MAX_DEFERRED = 100
_MAX_UNCONFIRMED = 2
_LOGIN_NEEDED = 530


@dataclass(eq=False)
class _Mail:
    message: Message
    recipients: Sequence[str]  # those who do not have it yet
    expires: float
    unconfirmed: int = 0
    pause_s: float = _FIRST_PAUSE_S
    next_try: float = 0.0
    has_ended: bool = False

    def postpone(self) -> None:
        self.next_try, self.pause_s = time.monotonic() + self.pause_s, min(2 * self.pause_s, _MAX_PAUSE_S)


class _Smtp(smtplib.SMTP):
    """Tells whether a mail's text may have reached the server."""

    in_data = False

    def data(self, msg: Any) -> tuple[int, bytes]:
        self.in_data = True
        return super().data(msg)


class _SmtpSsl(_Smtp, smtplib.SMTP_SSL):
    pass


class MailSender(OverlappingSender):
    """A message's parts are its sender and its recipients.

    When the server takes a mail but defers some recipients, they are tried again on the side, so that one full mailbox
    holds up no later mail.
    """

    def __init__(self, settings: EmailSettings) -> None:
        super().__init__()
        self._settings = settings
        self._where = f"{settings.server}:{settings.port}"
        self._tls = verifying_context(settings.ca_file) if settings.ssl or settings.starttls else None
        self._host_name = HostName(settings.helo_name)
        self._unfinished: dict[int, _Mail] = {}  # by the identity of the body
        self._deferred: list[_Mail] = []
        self._retrying: threading.Thread | None = None
        self._login = None
        if settings.authenticate:
            if settings.credentials is None:
                raise InputError("email.authenticate is true, so email.credentials must name a file")
            self._login = read_mail_login(settings.credentials)

    def send(self, message: Message) -> Result:
        key, expires = id(message.body), message.expires or time.time() + _DEFERRED_LIFE_S
        mail = self._unfinished.setdefault(key, _Mail(message, message.parts[1:], expires))
        if len(self._unfinished) > MAX_UNANSWERED:
            del self._unfinished[next(each for each in self._unfinished if each != key)]
        result = super().send(message)
        if result.verdict is not Verdict.RETRY:
            del self._unfinished[key]
        if result.verdict is Verdict.DELIVERED:
            if message.series:  # or a deferred report could follow the mail that cancels it
                self._deferred = [each for each in self._deferred if each.message.series != message.series]
            if mail.recipients:
                self._defer(mail)
        return result

    def request(self, message: Message) -> Result:
        return self._attempt(self._unfinished[id(message.body)])

    def tend(self) -> float:
        if self._retrying and self._retrying.is_alive():
            return _FIRST_PAUSE_S
        self._deferred = [each for each in self._deferred if not each.has_ended]
        if due := next((each for each in self._deferred if time.monotonic() >= each.next_try), None):
            self._retrying = threading.Thread(target=self._try_again, args=(due,), name="deferred mail", daemon=True)
            self._retrying.start()
        return _FIRST_PAUSE_S

    def close(self) -> None:
        for mail in self._deferred:
            if not mail.has_ended:
                _log_loss(mail, "it was still deferred at the stop")

    def _try_again(self, mail: _Mail) -> None:
        """It runs beside the destination's thread, and so leaves the list of deferred mails to that."""
        result = self._attempt(mail) if time.time() < mail.expires else give_up("it was deferred for too long")
        mail.postpone()
        mail.has_ended = result.verdict is Verdict.GIVE_UP or not mail.recipients
        if result.verdict is Verdict.GIVE_UP:
            _log_loss(mail, result.detail)
        elif not mail.recipients:
            log.info("email: a deferred mail was accepted %s", result.detail or "for all its recipients")

    def _defer(self, mail: _Mail) -> None:
        mail.postpone()
        self._deferred.append(mail)
        if len(self._deferred) > _MAX_DEFERRED:
            _log_loss(self._deferred.pop(0), f"more than {_MAX_DEFERRED} mails are deferred")

    def _attempt(self, mail: _Mail) -> Result:
        try:
            with closing(self._connect()) as server:
                self._greet(server)
                return self._transfer(server, mail)
        except (OSError, UnicodeError) as error:
            # Any mail would fail here, so nothing is gained by giving this one up.
            self._read_login_again()
            return self._retry(_describe(error))

    def _connect(self) -> _Smtp:
        settings = self._settings
        # Any name for ourselves spares smtplib a DNS query that has no time limit. `_greet` sets the right one.
        address = (settings.server, settings.port, "localhost")
        if settings.ssl:
            return _SmtpSsl(*address, timeout=settings.timeout_s, context=self._tls)
        return _Smtp(*address, timeout=settings.timeout_s)

    def _greet(self, server: _Smtp) -> None:
        assert server.sock is not None
        server.local_hostname = self._host_name.on(server.sock)
        if self._settings.starttls:
            server.starttls(context=self._tls)
        server.ehlo_or_helo_if_needed()
        if self._login:
            _log_in(server, *self._login)

    def _read_login_again(self) -> None:
        """The operator may have saved a new password."""
        if self._login and self._settings.credentials:
            with suppress(InputError):
                self._login = read_mail_login(self._settings.credentials)

    def _transfer(self, server: _Smtp, mail: _Mail) -> Result:
        sender, body = mail.message.parts[0], mail.message.body
        if not self._settings.sender and "." not in socket.gethostname():
            # Servers that refuse a short name in the greeting refuse it here too.
            short, sender = sender, f"{sender.partition('@')[0]}@{server.local_hostname}"
            body = body.replace(f"\r\nFrom: {short}\r\n".encode(), f"\r\nFrom: {sender}\r\n".encode(), 1)
        try:
            refused = server.sendmail(sender, mail.recipients, body)
        except smtplib.SMTPRecipientsRefused as error:
            code, text = min(error.recipients.values())
            return self._by_code(code, f"every recipient was refused: {code} {text!r:.200}")
        except smtplib.SMTPResponseException as error:
            return self._by_code(error.smtp_code, _describe(error))
        except (smtplib.SMTPNotSupportedError, UnicodeError) as error:
            return give_up(f"{self._where}: {describe(error)}")
        except OSError as error:
            mail.unconfirmed += server.in_data and isinstance(error.__context__, TimeoutError)
            if mail.unconfirmed >= _MAX_UNCONFIRMED:
                return give_up(f"{self._where}: sent twice, but never confirmed within email.timeout")
            return self._retry(describe(error))
        with suppress(OSError):  # the mail is accepted, and must not go twice
            server.quit()
        mail.recipients = [address for address, (code, _) in refused.items() if code < 500]
        fates = [f"{'deferred' if each in mail.recipients else 'refused'} for {each}" for each in refused]
        return delivered(f"but {', '.join(fates)}" if fates else "")

    def _by_code(self, code: int, detail: str) -> Result:
        return give_up(f"{self._where}: {detail}") if code >= 500 and code != _LOGIN_NEEDED else self._retry(detail)

    def _retry(self, detail: str) -> Result:
        return retry(f"{self._where}: {detail}", _FIRST_PAUSE_S, _MAX_PAUSE_S)


def _log_in(server: smtplib.SMTP, user: str, password: str) -> None:
    if (user + password).isascii():
        server.login(user, password)
        return
    # smtplib logs in with ASCII only, though AUTH PLAIN is UTF-8.
    code, text = server.docmd("AUTH", "PLAIN " + b64encode(f"\0{user}\0{password}".encode()).decode())
    if code != 235:
        raise smtplib.SMTPAuthenticationError(code, text)


def _describe(error: Exception) -> str:
    if isinstance(error, smtplib.SMTPResponseException):
        return f"{error.smtp_code} {error.smtp_error!r:.200}"
    return describe(error)


def _log_loss(mail: _Mail, reason: str) -> None:
    log.error("email: a mail did not reach %s: %s", ", ".join(mail.recipients), reason)
