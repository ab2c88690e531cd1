"""A Google service account, and an access token that is fresh before it is needed."""

import threading
import time
from functools import partial
from pathlib import Path
from typing import Any

import requests
from google.auth.exceptions import GoogleAuthError
from google.auth.transport.requests import Request
from google.oauth2.service_account import Credentials

from sceewlog.errors import InputError, describe
from sceewlog.files import read_json
from sceewlog.times import EPOCH

_SCOPE = "https://www.googleapis.com/auth/firebase.messaging"
_RETRY_S = 5.0


def read_service_account(path: Path) -> dict[str, Any]:
    info = read_json(path)
    for key in ("client_email", "private_key", "token_uri"):
        if not isinstance(info, dict) or not isinstance(info.get(key), str):
            raise InputError(f"{path}: not a service account's JSON file: {key} is missing")
    try:
        Credentials.from_service_account_info(info)
    except (GoogleAuthError, TypeError, ValueError):
        raise InputError(f"{path}: its private_key cannot be read") from None
    return dict(info)


class TokenKeeper:
    """Renews on a thread of its own at half the token's life, so that no alert waits for a renewal."""

    def __init__(self, account: dict[str, Any], timeout_s: float) -> None:
        self.problem = ""
        self._credentials = Credentials.from_service_account_info(account, scopes=[_SCOPE])
        self._request = partial(Request(requests.Session()), timeout=timeout_s)
        self._token = ("", 0.0)
        self._changed = threading.Condition()
        self._tries = 0
        self._refused_at, self._refused_again = float("-inf"), False
        self._wake = threading.Event()
        self._closed = False

    def start(self) -> None:
        threading.Thread(target=self._renew_forever, name="token", daemon=True).start()

    def token(self, wait_s: float) -> str:
        """Empty if there is none, and none came in time."""
        with self._changed:
            if not self._current():
                tries = self._tries
                self._wake.set()
                self._changed.wait_for(lambda: self._current() or self._tries > tries, wait_s)
            return self._current()

    def renew(self, refused: str) -> bool:
        """False if this token came in place of one that was refused a moment ago, so that another will not help."""
        with self._changed:
            if refused == self._token[0]:
                now = time.monotonic()
                self._refused_again, self._refused_at = now - self._refused_at < _RETRY_S, now
                self._token = ("", 0.0)
                self._wake.set()
            return not self._refused_again

    def close(self) -> None:
        self._closed = True
        self._wake.set()

    def _current(self) -> str:
        token, expires = self._token
        return token if time.monotonic() < expires else ""

    def _renew_forever(self) -> None:
        while not self._closed:
            try:
                self._credentials.refresh(self._request)
                expiry = self._credentials.expiry
                life_s = (expiry.replace(tzinfo=EPOCH.tzinfo).timestamp() - time.time()) if expiry else 3600.0
                self._token, self.problem = (self._credentials.token, time.monotonic() + 0.95 * life_s), ""
                pause_s = max(life_s / 2, 0.5)
            except (GoogleAuthError, OSError, ValueError, KeyError, TypeError, AttributeError) as error:
                self.problem, pause_s = f"no access token: {describe(error)[:300]}", _RETRY_S
            with self._changed:
                self._tries += 1
                if self.problem or self._current():
                    self._wake.clear()
                self._changed.notify_all()
            self._wake.wait(pause_s)
