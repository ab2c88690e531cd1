"""Stand-ins for Google's token service, FCM and Firestore, true to their documented replies."""

import json
import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from google.auth import jwt

from tests.support.common import free_port
from tests.support.peers import Inbox

PROJECT, ACCOUNT = "eew-test", "sender@eew-test.iam.gserviceaccount.com"
_SCOPES = {"https://www.googleapis.com/auth/firebase.messaging", "https://www.googleapis.com/auth/cloud-platform"}
_ERRORS = {
    400: ("INVALID_ARGUMENT", "INVALID_ARGUMENT"),
    401: ("UNAUTHENTICATED", "THIRD_PARTY_AUTH_ERROR"),
    403: ("PERMISSION_DENIED", "SENDER_ID_MISMATCH"),
    404: ("NOT_FOUND", "UNREGISTERED"),
    429: ("RESOURCE_EXHAUSTED", "QUOTA_EXCEEDED"),
    500: ("INTERNAL", "INTERNAL"),
    503: ("UNAVAILABLE", "UNAVAILABLE"),
}
_TOPIC = r"[A-Za-z0-9_.~%-]+"


@cache
def _keys():
    key = rsa.generate_private_key(65537, 2048)
    private = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    return private.decode(), key.public_key().public_bytes(serialization.Encoding.PEM, serialization.PublicFormat.PKCS1)


def topics_of(message):
    return [message["topic"]] if "topic" in message else re.findall(f"'({_TOPIC})' in topics", message["condition"])


def bands(messages):
    """Each topic of a push, with the band that it was told."""
    return [(topic, int(float(message["data"]["MMI"]))) for message in messages for topic in topics_of(message)]


def is_valid(message):
    data, payload = message.get("data", {}), message.get("apns", {}).get("payload", {})
    target = _TOPIC if "topic" in message else rf"'{_TOPIC}' in topics( \|\| '{_TOPIC}' in topics){{0,4}}"
    parts = (data, payload, message.get("notification", {}))
    return (
        message.keys() <= {"topic", "condition", "data", "notification", "android", "apns"}
        and len(message.keys() & {"topic", "condition"}) == 1
        and bool(re.fullmatch(target, message.get("topic", message.get("condition"))))
        and all(isinstance(value, str) and not re.match("from$|gcm|google", key) for key, value in data.items())
        and bool(re.fullmatch(r"\d+s", message.get("android", {}).get("ttl", "0s")))
        and sum(len(json.dumps(part, ensure_ascii=False, separators=(",", ":")).encode()) for part in parts if part)
        <= 2048
    )


class Fcm(Inbox):
    """`script` holds answers for the next sends: a status, a status with Retry-After, "hang", or "late".

    A late answer follows `release`, though its message is taken at once. After the script, `otherwise` gives each step.
    """

    def __init__(self, folder, token_life_s=3600):
        super().__init__()
        self.script, self.attempts, self.tokens, self.warmed = [], [], {}, set()
        self.subscriptions, self.answer_after_s = set(), 0
        self.otherwise, self.taken_at, self.issues_tokens = lambda: 200, [], True
        self.validated = []  # with validate_only, which delivers nothing
        self._lock = threading.Lock()
        self._token_life_s = token_life_s
        self._released = threading.Event()
        self._server = _Server(("127.0.0.1", free_port()), _Handler)
        self._server.fcm = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        self.service_file = folder / "service.json"
        account = {"type": "service_account", "project_id": PROJECT, "client_email": ACCOUNT, "private_key": _keys()[0]}
        self.service_file.write_text(json.dumps(account | {"token_uri": f"{self.url}/token"}))
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()

    def settings(self, extra=""):
        path = self.service_file.with_name("fcm.ini")
        lines = f"[TOPICS]\ntopic=eqAlerts\n[SERVICEFILE]\nservicefile= {self.service_file}\n"
        path.write_text(f"{lines}[PROJECTID]\nprojectid = {PROJECT}\n{extra}")
        return {"FCM.dataFile": path, "FCM.endpoint": self.url, "maxOriginAge": -1}

    def release(self, status=503):
        """`status` is the answer to those that hang."""
        self._after_hang = status
        self._released.set()

    def revoke_tokens(self):
        self.tokens = dict.fromkeys(self.tokens, 0)

    def close(self):
        self.release()
        self._server.shutdown()
        self._server.server_close()

    def issue_token(self, body):
        form = {key: values[0] for key, values in parse_qs(body.decode()).items()}
        try:
            claims = jwt.decode(form["assertion"], _keys()[1], audience="https://oauth2.googleapis.com/token")
            assert self.issues_tokens
            assert form["grant_type"] == "urn:ietf:params:oauth:grant-type:jwt-bearer"
            assert claims["iss"] == ACCOUNT and _SCOPES & set(claims["scope"].split())
        except (AssertionError, KeyError, ValueError):
            return 400, {"error": "invalid_grant", "error_description": "Invalid JWT Signature."}
        token = f"ya29.token-{len(self.tokens)}"
        self.tokens[token] = time.time() + self._token_life_s
        return 200, {"access_token": token, "expires_in": self._token_life_s, "token_type": "Bearer"}

    def send(self, body, client):
        with self._lock:
            self.attempts.append((time.monotonic(), client))
            step = self.script.pop(0) if self.script else self.otherwise()
        time.sleep(self.answer_after_s)
        if step == "hang":
            self._released.wait()
            return _error(self._after_hang)
        status, *after = step if isinstance(step, tuple) else (200 if step == "late" else step,)
        request = json.loads(body)
        message, is_known = request["message"], request.keys() <= {"message", "validate_only", "validateOnly"}
        if status != 200 or not is_known or not is_valid(message):
            return (*_error(400 if status == 200 else status), *after)
        if True in (request.get("validate_only"), request.get("validateOnly")):
            self.validated.append(message)
            return 200, {"name": f"projects/{PROJECT}/messages/fake_message_id"}
        with self._lock:
            self.taken_at.append(time.monotonic())
            self.messages.append(message)
        if step == "late":
            self._released.wait()
        return 200, {"name": f"projects/{PROJECT}/messages/{len(self.messages)}"}

    def change_subscription(self, token, topic, join):
        if not token.startswith("phone"):
            return _error(400)
        (self.subscriptions.add if join else self.subscriptions.discard)((token, topic))
        return 200, {}


def _error(status):
    name, code = _ERRORS[status]
    details = [{"@type": "type.googleapis.com/google.firebase.fcm.v1.FcmError", "errorCode": code}]
    return status, {"error": {"code": status, "message": "The request failed.", "status": name, "details": details}}


class _Server(ThreadingHTTPServer):
    request_queue_size = 128

    def handle_error(self, request, client_address):
        pass  # clients that gave up


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def do_HEAD(self):
        self.server.fcm.warmed.add(self.client_address)
        self.send_response(404)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def do_POST(self):
        status, answer, *after = self._route(self.rfile.read(int(self.headers.get("Content-Length", 0))))
        body = json.dumps(answer).encode()
        self.send_response(status)
        for seconds in after:
            self.send_header("Retry-After", str(seconds))
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_DELETE = do_POST

    def _route(self, body):
        fcm, url = self.server.fcm, urlsplit(self.path)
        if url.path == "/token":
            return fcm.issue_token(body)
        if fcm.tokens.get(self.headers.get("Authorization", "").removeprefix("Bearer "), 0) < time.time():
            message = "Request had invalid authentication credentials. Expected OAuth 2 access token."
            return 401, {"error": {"code": 401, "message": message, "status": "UNAUTHENTICATED"}}
        if url.path == f"/v1/projects/{PROJECT}/messages:send":
            return fcm.send(body, self.client_address)
        if found := re.fullmatch(
            f"/v1/projects/{PROJECT}/registrations/([^/]+)/topicSubscriptions(?:/(.+))?", url.path
        ):
            topic = found[2] or parse_qs(url.query)["topic_name"][0]
            return fcm.change_subscription(unquote(found[1]), topic, self.command == "POST")
        if url.path in ("/iid/v1:batchAdd", "/iid/v1:batchRemove"):
            request = json.loads(body)
            topic = request["to"].removeprefix("/topics/")
            status, _ = fcm.change_subscription(request["registration_tokens"][0], topic, url.path.endswith("Add"))
            return 200, {"results": [{} if status == 200 else {"error": "INVALID_ARGUMENT"}]}
        return _error(404)


class Firestore(Inbox):
    """Takes Commit calls over gRPC, as the emulator does. `messages` holds the writes."""

    def __init__(self):
        import grpc
        from google.cloud.firestore_v1.types import CommitRequest, CommitResponse, WriteResult

        super().__init__()
        self.answers = threading.Event()
        self.answers.set()

        def commit(request, context):
            self.answers.wait()
            self.messages += request.writes
            return CommitResponse(write_results=[WriteResult() for _ in request.writes])

        method = grpc.unary_unary_rpc_method_handler(commit, CommitRequest.deserialize, CommitResponse.serialize)
        handler = grpc.method_handlers_generic_handler("google.firestore.v1.Firestore", {"Commit": method})
        self._server = grpc.server(ThreadPoolExecutor(4), [handler])
        self.address = f"127.0.0.1:{free_port()}"
        self._server.add_insecure_port(self.address)
        self._server.start()

    def close(self):
        self.answers.set()
        self._server.stop(0)
