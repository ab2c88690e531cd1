"""Independent subscribers, a mail server, and a proxy that breaks links in chosen ways."""

import asyncio
import email
import email.policy
import socket
import ssl
import struct
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from queue import SimpleQueue

import paho.mqtt.client as paho
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.support.common import free_port, wait_for
from tests.support.servers import PASSWORD, READER, USER


@dataclass
class Frame:
    command: str
    headers: dict
    body: bytes
    time: float


class Stomp:
    """STOMP 1.0 on a bare socket, sharing no code with the product."""

    def __init__(self, port, headers=None):
        self.socket = socket.create_connection(("127.0.0.1", port), 30)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._pending = b""
        self.write("CONNECT", {"login": USER, "passcode": PASSWORD, **(headers or {})})
        assert self.read().command == "CONNECTED"

    def write(self, command, headers, body=b""):
        lines = "".join(f"{name}:{value}\n" for name, value in headers.items())
        self.socket.sendall(f"{command}\n{lines}\n".encode() + body + b"\0")

    def read(self):
        while b"\0" not in self._pending:
            if not (data := self.socket.recv(2**20)):
                raise ConnectionError
            self._pending += data
        arrived = time.monotonic()
        frame, _, self._pending = self._pending.partition(b"\0")
        head, _, body = frame.lstrip(b"\n").partition(b"\n\n")
        command, *lines = head.decode().split("\n")
        return Frame(command, dict(line.split(":", 1) for line in lines), body, arrived)

    def confirmed(self, command, destination, body=b"", headers=None):
        self.write(command, {"destination": destination, "receipt": "r", **(headers or {})}, body)
        early = []
        while (frame := self.read()).command != "RECEIPT":
            assert frame.command == "MESSAGE", frame
            early.append(frame)
        return early

    def close(self):
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)
        self.socket.close()


class Inbox:
    def __init__(self):
        self.messages = []

    def wait(self, count, seconds=30):
        wait_for(lambda: len(self.messages) >= count, lambda: f"{count} messages; {len(self.messages)} came", seconds)
        return list(self.messages)


class StompInbox(Inbox):
    def __init__(self, port, topic, durable_as=None):
        super().__init__()
        self.heartbeats = []
        self._stomp = Stomp(port, durable_as and {"client-id": durable_as})
        self._stomp.socket.settimeout(None)
        durable = durable_as and {"activemq.subscriptionName": durable_as}
        for frame in self._stomp.confirmed("SUBSCRIBE", topic, headers=durable):
            self._keep(frame)
        threading.Thread(target=self._listen, daemon=True).start()

    def _keep(self, frame):
        (self.heartbeats if b"<hb " in frame.body[:80] else self.messages).append(frame)

    def _listen(self):
        with suppress(OSError):
            while True:
                self._keep(self._stomp.read())

    def close(self):
        self._stomp.close()


class MqttInbox(Inbox):
    def __init__(self, port, topic, ca=None, session=None, version_5=False):
        """With the name of a `session`, the broker keeps messages while this subscriber is away."""
        super().__init__()
        subscribed = threading.Event()
        options = {"protocol": paho.MQTTv5} if version_5 else {"clean_session": not session}
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2, session, **options)
        client.username_pw_set(READER, PASSWORD)
        if ca:
            client.tls_set(str(ca))
        client.on_connect = lambda *_: client.subscribe(topic, qos=1)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = lambda _, __, message: self.messages.append(message)
        client.connect("127.0.0.1", port)
        client.loop_start()
        assert subscribed.wait(20)

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()


class MailServer(Inbox):
    """`script` holds what to do with the next mails in place of accepting them: "hang up", "hang", or an SMTP reply.

    `deferred` holds addresses that are each turned away once. A `strict` server wants full host names.
    """

    def __init__(self, certificates=None, mode="plain", login=None, strict=False):
        super().__init__()
        self.port, self.script, self.recipients = free_port(), [], []
        self.login, self.strict, self.deferred, self.greetings, self.senders = login, strict, [], [], []
        self.delay_s, self.closed_for_mail, self.hang_ended = 0, False, False
        options = {}
        if mode != "plain":
            context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
            certificates.issued.configure_cert(context)
            options = {"ssl_context": context} if mode == "ssl" else {"tls_context": context, "require_starttls": True}
        if login:
            options["authenticator"] = self._authenticate
            options |= {"auth_required": mode == "starttls", "auth_require_tls": mode == "starttls"}
        self._controller = Controller(self, "127.0.0.1", self.port, server_hostname="mail.example.org", **options)
        self._controller.start()

    def _authenticate(self, *given):
        return AuthResult(success=tuple(given[-1]) == tuple(each.encode() for each in self.login), handled=False)

    async def handle_MAIL(self, server, session, envelope, address, options):
        if self.closed_for_mail:
            return "451 try again later"
        if self.strict and not all("." in name for name in (session.host_name, address.partition("@")[2])):
            return "504 need fully-qualified hostname"
        self.greetings.append(session.host_name)
        self.senders.append(address)
        envelope.mail_from = address
        return "250 OK"

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.deferred:
            self.deferred.remove(address)
            return "452 mailbox is full"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        step = self.script.pop(0) if self.script else None
        if step == "hang up":
            server.transport.abort()
        if step is None:
            self.recipients.append(envelope.rcpt_tos)
            self.messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        while step == "hang" and not self.hang_ended:
            await asyncio.sleep(0.02)
        await asyncio.sleep(self.delay_s)
        return "451 that took too long" if step == "hang" else step or "250 OK"

    def close(self):
        self._controller.stop()


class Proxy:
    """Forwards to a real server, until told otherwise.

    refuse: nothing listens. reset, close: each connection ends with RST or FIN. silent: it accepts and says nothing.
    On `half_open`, the present connections swallow all data while new ones work.
    The server's answers that hold `delay_only` come `delay_s` late.
    On `lose_answer`, the next one that holds the mark ends its connection.
    """

    def __init__(self, target_port=None, mode="forward"):
        self.port, self.accepted = free_port(), 0
        self.delay_s, self.delay_only, self._lost_mark = 0, b"", None
        self._target_port = target_port
        self._listener, self._sockets, self._deaf = None, [], set()
        self._changing = threading.Lock()  # a client that is cut off is back before the change is through
        self.set(mode)

    def set(self, mode):
        with self._changing:
            self._change_to(mode)

    def _change_to(self, mode):
        self._mode = mode
        if mode == "silent":
            self.half_open()
        elif mode != "forward":
            for connection in self._sockets:
                self._end(connection)
        if mode == "refuse" and self._listener:
            self._listener.shutdown(socket.SHUT_RDWR)
            self._listener.close()
            self._listener = None
        elif mode != "refuse" and not self._listener:
            self._listener = socket.create_server(("127.0.0.1", self.port))
            threading.Thread(target=self._accept, args=(self._listener,), daemon=True).start()

    def lose_answer(self, mark):
        self._lost_mark = mark

    def half_open(self):
        self._deaf.update(self._sockets)

    def close(self):
        self.set("refuse")

    def _end(self, connection):
        with suppress(OSError):
            if self._mode == "reset":
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            connection.shutdown(socket.SHUT_RD if self._mode == "reset" else socket.SHUT_RDWR)
        connection.close()

    def _accept(self, listener):
        with suppress(OSError):
            while True:
                client = listener.accept()[0]
                with self._changing:
                    self.accepted += 1
                    self._sockets.append(client)
                    if self._mode == "forward":
                        self._join(client)
                    elif self._mode != "silent":
                        self._end(client)

    def _join(self, client):
        try:
            server = socket.create_connection(("127.0.0.1", self._target_port))
        except OSError:
            self._end(client)
            return
        self._sockets.append(server)
        for each in (client, server):
            each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        answers = SimpleQueue()
        for work, *arguments in ((self._pump, client, server), (self._collect, server, answers)):
            threading.Thread(target=work, args=arguments, daemon=True).start()
        threading.Thread(target=self._answer, args=(server, client, answers), daemon=True).start()

    def _pump(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                if source not in self._deaf:
                    self.forward(sink, data)
        self._pass_on_end(source, sink)

    def _collect(self, server, answers):
        with suppress(OSError):
            while data := server.recv(65536):
                answers.put((time.monotonic() + self.delay_s * (self.delay_only in data), data))
        answers.put((time.monotonic() + self.delay_s, b""))

    def _answer(self, server, client, answers):
        with suppress(OSError):
            while True:
                due, data = answers.get()
                time.sleep(max(0, due - time.monotonic()))
                if self._lost_mark and self._lost_mark in data:
                    self._lost_mark, data = None, b""
                if not data:
                    break
                if server not in self._deaf:
                    self.forward(client, data)
        self._pass_on_end(server, client)

    def _pass_on_end(self, source, sink):
        if source not in self._deaf and self._mode != "reset":
            self._end(sink)

    def forward(self, sink, data):
        sink.sendall(data)
