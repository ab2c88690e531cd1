"""Independent subscribers, a mail server, and a proxy that breaks links in chosen ways."""

import email
import email.policy
import socket
import ssl
import struct
import threading
import time
from contextlib import suppress
from dataclasses import dataclass

import paho.mqtt.client as paho
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.support.common import free_port, wait_for
from tests.support.servers import PASSWORD, USER


@dataclass
class Frame:
    command: str
    headers: dict
    body: bytes
    time: float


class Stomp:
    """STOMP 1.0 on a bare socket, sharing no code with the product."""

    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), 30)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._pending = b""
        self.write("CONNECT", {"login": USER, "passcode": PASSWORD})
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

    def confirmed(self, command, destination, body=b""):
        self.write(command, {"destination": destination, "receipt": "r"}, body)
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
    def __init__(self, port, topic):
        super().__init__()
        self.heartbeats = []
        self._stomp = Stomp(port)
        self._stomp.socket.settimeout(None)
        for frame in self._stomp.confirmed("SUBSCRIBE", topic):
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
    def __init__(self, port, topic, ca=None):
        super().__init__()
        subscribed = threading.Event()
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.username_pw_set(USER, PASSWORD)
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
    """`script` holds what to do with the next mails in place of accepting them: "hang up", or an SMTP reply."""

    def __init__(self, certificates=None, mode="plain", login=None):
        super().__init__()
        self.port, self.script, self.recipients = free_port(), [], []
        options = {}
        if mode != "plain":
            context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
            certificates.issued.configure_cert(context)
            options = {"ssl_context": context} if mode == "ssl" else {"tls_context": context, "require_starttls": True}
        if login:
            wanted = tuple(each.encode() for each in login)
            options["authenticator"] = lambda *given: AuthResult(success=tuple(given[-1]) == wanted, handled=False)
            options |= {"auth_required": mode == "starttls", "auth_require_tls": mode == "starttls"}
        self._controller = Controller(self, "127.0.0.1", self.port, **options)
        self._controller.start()

    async def handle_DATA(self, server, session, envelope):
        step = self.script.pop(0) if self.script else None
        if step == "hang up":
            server.transport.abort()
        if step is None:
            self.recipients.append(envelope.rcpt_tos)
            self.messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return step or "250 OK"

    def close(self):
        self._controller.stop()


class Proxy:
    """Forwards to a real server, until told otherwise.

    refuse: nothing listens. reset, close: each connection ends with RST or FIN. silent: it accepts and says nothing.
    On `half_open`, the present connections swallow all data while new ones work.
    """

    def __init__(self, target_port=None, mode="forward"):
        self.port, self.accepted = free_port(), 0
        self._target_port = target_port
        self._listener, self._sockets, self._deaf = None, [], set()
        self.set(mode)

    def set(self, mode):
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
                self.accepted += 1
                self._sockets.append(client)
                if self._mode in ("reset", "close"):
                    self._end(client)
                elif self._mode == "forward":
                    self._join(client)

    def _join(self, client):
        try:
            server = socket.create_connection(("127.0.0.1", self._target_port))
        except OSError:
            self._end(client)
            return
        self._sockets.append(server)
        for source, sink in ((client, server), (server, client)):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=self._pump, args=(source, sink), daemon=True).start()

    def _pump(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                if source not in self._deaf:
                    self.forward(sink, data)
        if source not in self._deaf and self._mode != "reset":
            self._end(sink)

    def forward(self, sink, data):
        sink.sendall(data)
