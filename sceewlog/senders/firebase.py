"""What goes through firebase-admin: the Firestore record, and the topics of phones."""

import json
from functools import partial
from typing import Any
from uuid import uuid4

from sceewlog.config.phone_options import FCM_ENDPOINT, FcmSettings
from sceewlog.errors import describe, require
from sceewlog.formats.base import Message
from sceewlog.senders import probing
from sceewlog.senders.base import Result, Sender, delivered, give_up, retry


def _app(account: dict[str, Any], project: str, timeout_s: float) -> Any:
    import firebase_admin.credentials

    certificate = firebase_admin.credentials.Certificate({"type": "service_account", **account})
    return firebase_admin.initialize_app(certificate, {"projectId": project, "httpTimeout": timeout_s}, uuid4().hex)


class FirestoreSender(Sender):
    def __init__(self, account: dict[str, Any], project: str, timeout_s: float) -> None:
        self.address = f"Firestore project {project}"
        self._firestore = require("firebase_admin.firestore", "firestore", "save_evtinfo")
        self._app = _app(account, project, timeout_s)
        self._timeout_s = timeout_s

    def send(self, message: Message) -> Result:
        from google.api_core.exceptions import Aborted, ClientError, GoogleAPIError, TooManyRequests
        from google.auth.exceptions import GoogleAuthError

        record = json.loads(message.body)
        try:
            document = self._firestore.client(self._app).document(record["document"])
            written = document.set(record["merge"], merge=True, retry=None, timeout=self._timeout_s)
        except (GoogleAPIError, GoogleAuthError) as error:
            if isinstance(error, ClientError) and not isinstance(error, Aborted | TooManyRequests):
                return give_up(describe(error)[:300])
            return retry(describe(error)[:300], 1, 16)
        return delivered(receipt=f"{document.path} updated {written.update_time or ''}".strip())

    def probe(self, message: Message) -> Result:
        # Longer than for others, as it opens a connection, and what waits behind it is a record and no warning.
        return probing.within(self._timeout_s, self._fetch_token)

    def _fetch_token(self) -> Result:
        from google.auth.exceptions import GoogleAuthError
        from google.auth.transport.requests import Request

        try:
            self._app.credential.get_credential().refresh(partial(Request(), timeout=self._timeout_s))
        except GoogleAuthError as error:
            return retry(f"no access token: {describe(error)[:300]}")
        return delivered("Google has accepted the credentials; nothing was written")


class TokenRejected(Exception):
    """FCM does not know a phone's registration token."""


class Subscriptions:
    """Both methods raise TokenRejected, or OSError if FCM failed."""

    def __init__(self, settings: FcmSettings, account: dict[str, Any], project: str) -> None:
        self._messaging = require("firebase_admin.messaging", "serve", "sceewlog serve")
        self._app = _app(account, project, settings.timeout_s)
        if (endpoint := settings.endpoint.rstrip("/")) != FCM_ENDPOINT:
            # firebase-admin has no option for another address. The first is used up to 7.7, the second after it.
            service = self._messaging._get_messaging_service(self._app)
            self._messaging._MessagingService.IID_URL = endpoint
            service._fcm_topic_url = f"{endpoint}/v1/projects/{project}/registrations"

    def join(self, token: str, topic: str) -> None:
        self._change(self._messaging.subscribe_to_topic, token, topic)

    def leave(self, token: str, topic: str) -> None:
        self._change(self._messaging.unsubscribe_from_topic, token, topic)

    def _change(self, call: Any, token: str, topic: str) -> None:
        from firebase_admin.exceptions import FirebaseError
        from google.auth.exceptions import GoogleAuthError

        try:
            reasons = [str(error.reason) for error in call([token], topic, self._app).errors]
        except (FirebaseError, GoogleAuthError) as error:
            # Its text can hold the request's address, and so the token.
            raise OSError(f"FCM could not be asked ({type(error).__name__})") from None
        if reasons and reasons[0].upper().replace("-", "_") in ("INVALID_ARGUMENT", "NOT_FOUND", "UNREGISTERED"):
            raise TokenRejected(reasons[0])
        if reasons:
            raise OSError(f"FCM answered {reasons[0].replace(token, '***')[:80]}")
