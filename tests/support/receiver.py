"""A web server that takes posts, as a webhook's receiver or a chat service does, and that can misbehave."""

import socket
import ssl
import threading
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.support.common import free_port
from tests.support.fault_suite import Rig

HANG, DROP, TRICKLE = "hang", "take it, but close without an answer", "never finish the answer"


@dataclass
class Post:
    path: str
    headers: dict
    body: bytes
    client: tuple


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def handle(self):
        self.server.connections.append(self.connection)
        with suppress(OSError):
            super().handle()

    def do_POST(self):
        server = self.server
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        post = Post(self.path, {name.lower(): value for name, value in self.headers.items()}, body, self.client_address)
        step = server.script.popleft() if server.script else server.otherwise(post)
        server.attempts.append(post)
        if step in (200, 204, DROP):
            server.taken.append(post)
        if step == HANG:
            server.hang_ended.wait()
        elif step == TRICKLE:
            while not server.closed.wait(0.05):
                self.wfile.write(b"H")
        if isinstance(step, str):
            self.close_connection = True
            return
        self.wfile.write(server.interim)
        server.closed.wait(server.delay_s)
        # An error page may well repeat the URL.
        answer = b"" if step == 204 else server.answer if step == 200 else server.refusal or self.path.encode()
        self.send_response(step, self.path)
        for name, value in {**server.headers, "Content-Length": len(answer)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(answer)

    do_GET = do_PUT = do_POST

    def log_message(self, *arguments):
        pass


class Receiver(ThreadingHTTPServer):
    """`script` holds what to do with the next posts; after that each gets `status`."""

    def __init__(self, certificates=None, port=None):
        self.port = port or free_port()
        super().__init__(("127.0.0.1", self.port), _Handler)
        if certificates:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            certificates.issued.configure_cert(context)
            self.socket = context.wrap_socket(self.socket, server_side=True, do_handshake_on_connect=False)
        self.url = f"{'https' if certificates else 'http'}://127.0.0.1:{self.port}"
        self.status, self.headers, self.answer, self.delay_s = 200, {}, b"ok", 0
        self.refusal = b""
        self.interim = b""  # sent before each answer
        self.script, self.attempts, self.taken, self.connections = deque(), [], [], []
        self.closed, self.hang_ended = threading.Event(), threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def otherwise(self, post):
        return self.status

    def hang_up(self):
        for connection in self.connections:
            with suppress(OSError):
                socket.socket.shutdown(connection, socket.SHUT_RDWR)

    def close(self):
        self.closed.set()
        self.hang_ended.set()
        self.shutdown()
        self.hang_up()
        self.server_close()


class ReceiverRig(Rig):
    retries_without_credentials = False

    def __init__(self, receiver, settings, secrets):
        self.receiver, self.settings, self.secrets = receiver, settings, secrets

    def received(self):
        return [post.body for post in self.receiver.taken]

    def slow(self, seconds):
        self.receiver.delay_s = seconds

    def hang(self):
        self.receiver.script.append(HANG)

    def has_hung(self):
        return not self.receiver.script

    def end_hang(self):
        self.receiver.hang_ended.set()

    def refuse(self):
        self.receiver.status = 503

    def fail_partly(self):
        self.receiver.script.append(DROP)

    def lose_credentials(self):
        self.receiver.status = 401

    def heal(self):
        self.receiver.status = 200


def destination(kind, **keys):
    """The settings of one destination, which is named after its type."""
    own = {f"destination.{kind}.{key}": value for key, value in {"type": kind, **keys}.items()}
    return {"ActiveMQ.activate": False, "destinations": kind, **own}
