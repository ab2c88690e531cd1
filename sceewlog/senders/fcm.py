"""Firebase Cloud Messaging over HTTP v1, on connections that are kept warm."""

import json
import threading
import time
from collections.abc import Callable
from typing import Any

import requests
from requests.adapters import HTTPAdapter

from sceewlog.config.phone_options import FcmSettings
from sceewlog.formats.base import Message
from sceewlog.senders.base import Result, Sender, Verdict, delivered, give_up, not_taken, retry
from sceewlog.senders.google import TokenKeeper
from sceewlog.senders.http_link import retry_after_s
from sceewlog.senders.request_errors import root_cause, through_proxy

_WARM_EVERY_S = 45.0
_REWARM_S = 1.0
_MAX_RETRY_AFTER_S = 3600.0
_POOL_PER_REQUEST = 8  # slow requests overlap with those that take their place


class FcmSender(Sender):
    overlaps = True

    def __init__(self, settings: FcmSettings, account: dict[str, Any], project: str, parallel: int = 1) -> None:
        self.address = f"FCM project {project}"
        self._root = settings.endpoint.rstrip("/")
        self._url = f"{self._root}/v1/projects/{project}/messages:send"
        self._parallel = parallel
        self._tokens = TokenKeeper(account, settings.timeout_s)
        self._timeout_s = settings.timeout_s
        self._session = requests.Session()
        self._session.mount(self._root, HTTPAdapter(pool_maxsize=_POOL_PER_REQUEST * parallel + 1))
        # Proxies and authorities from the environment, looked up once and not for each request.
        environment = self._session.merge_environment_settings(self._url, {}, None, None, None)
        self._options: dict[str, Any] = {**environment, "timeout": settings.timeout_s, "allow_redirects": False}
        self._unreachable = ""
        self._closed = threading.Event()
        self.problem = ""

    def start(self) -> None:
        self._tokens.start()
        threading.Thread(target=self._keep_warm, name="warm", daemon=True).start()

    def send(self, message: Message) -> Result:
        token = self._tokens.token(self._timeout_s)
        if not token:
            return not_taken(self._tokens.problem or "no access token yet", 0.5, 4)
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json; charset=UTF-8"}
        reply = self._request("POST", self._url, headers, message.body)
        if reply is None:
            return retry(self._unreachable or "no answer", 0.05, 1)
        if reply.status_code == 401 and "THIRD_PARTY_AUTH_ERROR" not in _explanation(reply):
            # The first refusal of a token is tried again at once, so that the request keeps its place.
            waits = (0, 0) if self._tokens.renew(token) else (0.5, 4)
            return not_taken(f"FCM answered 401 {_explanation(reply)}".strip(), *waits)
        return _judge(reply)

    def probe(self, message: Message) -> Result:
        request = Message(json.dumps({"validate_only": True, "message": json.loads(message.body)["message"]}).encode())
        result = self.send(request)
        if result.verdict is Verdict.RETRY and not result.wait_s:  # the token is renewed, as it would be for an alert
            result = self.send(request)
        if result.verdict is not Verdict.DELIVERED:
            return result
        self.problem = ""
        return delivered("FCM has validated the message, and sent it to no phone", result.receipt)

    def tend(self) -> float:
        self.problem = self._tokens.problem or self._unreachable
        return 0.5

    def close(self) -> None:
        self._closed.set()
        self._tokens.close()
        self._session.close()

    def _request(self, method: str, url: str, headers: dict[str, str], body: bytes) -> requests.Response | None:
        try:
            reply = self._session.send(requests.Request(method, url, headers, data=body).prepare(), **self._options)
        except requests.RequestException as error:
            self._unreachable = f"{self._root}{through_proxy(error, self._root)}: {root_cause(error)}"
            return None
        self._unreachable = ""
        return reply

    def _keep_warm(self) -> None:
        """Any answer will do: it is the open connection that saves the handshakes."""
        while not self._closed.is_set():
            _together(lambda: self._request("HEAD", f"{self._root}/", {}, b""), self._parallel)
            # Sooner after any failed request, or the destination would count as down long after FCM is back.
            due = time.monotonic() + _WARM_EVERY_S
            while not (self._closed.wait(_REWARM_S) or self._unreachable or time.monotonic() >= due):
                pass


def _together(work: Callable[[], object], count: int) -> None:
    # Daemon threads and not a pool, whose threads a hung request would keep alive at exit.
    helpers = [threading.Thread(target=work, name="request", daemon=True) for _ in range(count - 1)]
    for helper in helpers:
        helper.start()
    work()
    for helper in helpers:
        helper.join()


def _judge(reply: requests.Response) -> Result:
    status = reply.status_code
    if status == 200:
        return delivered(receipt=_message_name(reply))
    detail = f"FCM answered {status} {_explanation(reply)}".strip()
    if status < 500 and status not in (408, 429):
        return give_up(detail)
    again = not_taken if status in (408, 429, 503) else retry
    if (asked_s := retry_after_s(reply.headers.get("Retry-After", ""))) is None:
        # FCM advises a minute after a 429 that names no wait, but a warning is worthless by then.
        return again(detail, 1, 8)
    return again(detail, min(max(asked_s, 0.1), _MAX_RETRY_AFTER_S), 0)


def _message_name(reply: requests.Response) -> str:
    try:
        return str(reply.json()["name"])[:200]
    except (KeyError, TypeError, ValueError):
        return "HTTP 200"


def _explanation(reply: requests.Response) -> str:
    try:
        error = reply.json()["error"]
        codes = [each["errorCode"] for each in error.get("details", ()) if "errorCode" in each]
        return f"{codes[0] if codes else error.get('status', '')}: {error.get('message', '')}"[:300]
    except (AttributeError, KeyError, TypeError, ValueError):
        return ""
