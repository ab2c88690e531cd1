"""SMTP: plain, with STARTTLS or with TLS from the start."""

import smtplib
import socket
import threading
import time
from base64 import b64encode
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from typing import Any

from sceewlog.config.credentials import read_mail_login
from sceewlog.config.mail_options import EmailSettings
from sceewlog.errors import InputError, describe
from sceewlog.formats.base import Message
from sceewlog.senders.base import Result, Sender, Verdict, delivered, give_up, retry
from sceewlog.senders.host_name import HostName
from sceewlog.senders.tls import verifying_context

_FIRST_PAUSE_S = 1.0
_MAX_PAUSE_S = 60.0
_DEFERRED_LIFE_S = 3600.0
_MAX_MAILS = 100
_MAX_UNCONFIRMED = 2
_LOGIN_NEEDED = 530


@dataclass(eq=False)
class _Mail:
    message: Message
    recipients: Sequence[str]  # those who do not have it yet
    since: float = field(default_factory=time.monotonic)
    ending: Future[Result] = field(default_factory=Future)
    unconfirmed: int = 0
    pause_s: float = _FIRST_PAUSE_S
    next_try: float = 0.0

    def postpone(self) -> None:
        self.next_try, self.pause_s = time.monotonic() + self.pause_s, min(2 * self.pause_s, _MAX_PAUSE_S)


class _Smtp(smtplib.SMTP):
    """Tells whether a mail's text may have reached the server, and what that said to it."""

    in_data = False
    receipt = ""

    def data(self, msg: Any) -> tuple[int, bytes]:
        self.in_data = True
        code, text = super().data(msg)
        self.receipt = " ".join([str(code), *text.decode(errors="replace").split()])[:200]
        return code, text


class _SmtpSsl(_Smtp, smtplib.SMTP_SSL):
    pass


class MailSender(Sender):
    """A message's parts are its sender and its recipients.

    When the server takes a mail but defers some recipients, they are tried again on the side, so that one full mailbox
    holds up no later mail.
    """

    overlaps = True

    def __init__(self, settings: EmailSettings) -> None:
        self._settings = settings
        self.address = f"{settings.server}:{settings.port}"
        self._tls = verifying_context(settings.ca_file) if settings.ssl or settings.starttls else None
        self._host_name = HostName(settings.helo_name)
        self._unfinished: dict[int, _Mail] = {}  # by the identity of the body
        self._deferred: list[_Mail] = []
        self._lock = threading.Lock()
        self._retrying: threading.Thread | None = None
        self._login = None
        if settings.authenticate:
            if settings.credentials is None:
                raise InputError("email.authenticate is true, so email.credentials must name a file")
            self._login = read_mail_login(settings.credentials)

    def send(self, message: Message) -> Result:
        with self._lock:
            mail = self._unfinished.pop(id(message.body), None) or _Mail(message, message.parts[1:])
        result = self._attempt(mail)
        with self._lock:
            if result.verdict is Verdict.RETRY:
                self._unfinished = dict([*self._unfinished.items(), (id(message.body), mail)][-_MAX_MAILS:])
            if result.verdict is not Verdict.DELIVERED:
                return result
            # Or a deferred report could follow the mail that cancels it.
            for each in [each for each in self._deferred if message.series and each.message.series == message.series]:
                self._end(each, delivered("a later mail has taken its place for the deferred recipients"))
            if not mail.recipients:
                return result
            mail.postpone()
            self._deferred.append(mail)
            if len(self._deferred) > _MAX_MAILS:
                self._end(self._deferred[0], give_up(f"more than {_MAX_MAILS} mails are deferred"))
        return replace(result, later=mail.ending, owed={"deferred": list(mail.recipients)})

    def probe(self, message: Message) -> Result:
        self._read_login_again()
        try:
            with closing(self._connect()) as server:
                self._greet(server)
                with suppress(OSError):
                    server.quit()
        except (OSError, UnicodeError) as error:
            return self._retry(_describe(error))
        steps = {"the greeting": True, "TLS": self._tls, "the login": self._login}
        return delivered(f"{' and '.join(name for name, done in steps.items() if done)} worked; no mail was sent")

    def tend(self) -> float:
        due = next((each for each in [*self._deferred] if time.monotonic() >= each.next_try), None)
        if due and not (self._retrying and self._retrying.is_alive()):
            self._retrying = threading.Thread(target=self._try_again, args=(due,), name="deferred mail", daemon=True)
            self._retrying.start()
        return _FIRST_PAUSE_S

    def _try_again(self, mail: _Mail) -> None:
        is_stale = time.monotonic() > mail.since + _DEFERRED_LIFE_S
        result = give_up("it was deferred for too long") if is_stale else self._attempt(mail)
        mail.postpone()
        with self._lock:
            if mail in self._deferred and (result.verdict is Verdict.GIVE_UP or not mail.recipients):
                self._end(mail, replace(result, detail=result.detail or "to the deferred recipients too"))

    def _end(self, mail: _Mail, result: Result) -> None:
        self._deferred.remove(mail)
        if result.verdict is Verdict.GIVE_UP:
            result = give_up(f"it did not reach {', '.join(mail.recipients)}: {result.detail}")
        mail.ending.set_result(result)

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
            return give_up(f"{self.address}: {describe(error)}")
        except OSError as error:
            mail.unconfirmed += server.in_data and isinstance(error.__context__, TimeoutError)
            if mail.unconfirmed >= _MAX_UNCONFIRMED:
                return give_up(f"{self.address}: sent twice, but never confirmed within email.timeout")
            return self._retry(describe(error))
        with suppress(OSError):  # the mail is accepted, and must not go twice
            server.quit()
        mail.recipients = [address for address, (code, _) in refused.items() if code < 500]
        fates = [f"{'deferred' if each in mail.recipients else 'refused'} for {each}" for each in refused]
        return delivered(f"but {', '.join(fates)}" if fates else "", server.receipt)

    def _by_code(self, code: int, detail: str) -> Result:
        return give_up(f"{self.address}: {detail}") if code >= 500 and code != _LOGIN_NEEDED else self._retry(detail)

    def _retry(self, detail: str) -> Result:
        return retry(f"{self.address}: {detail}", _FIRST_PAUSE_S, _MAX_PAUSE_S)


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
