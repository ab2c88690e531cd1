"""The FCM message for the Firebase EEW app, and the Firestore record that goes with it."""

import json
from typing import Any

from sceewlog.config.credentials import FcmData
from sceewlog.files import digest
from sceewlog.formats.base import Format, History, Message
from sceewlog.geo.places import Gazetteer
from sceewlog.model import MEMORY_S, Alert

MAX_TOPIC_PAYLOAD_BYTES = 2048
_TEXT_LIMITS = (1000, 120, 80, 48, 24, 12)
_TITLES = {
    "en": {"alert": "EARTHQUAKE!", "cancel": "Earthquake alert cancelled", "test": "TEST: "},
    "es": {"alert": "¡SISMO!", "cancel": "Alerta de sismo cancelada", "test": "SIMULACRO: "},
}


def to_json(value: object) -> bytes:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":")).encode(errors="replace")


def shortened(text: str, limit: int, identifier: bool = False) -> str:
    """At most `limit` bytes. An identifier ends in a digest, so that it stays its own."""
    data = text.encode(errors="replace")
    if len(data) <= limit:
        return text
    return data[: limit - 9].decode(errors="ignore") + (f"-{digest(text)}" if identifier else "...")


def platform_options(alert: Alert, time_to_live_s: int) -> tuple[dict[str, str], dict[str, str]]:
    """Android's options and APNs' headers for a message that cannot wait."""
    # A cancellation may wait for days before it leaves, so APNs must keep it for as long as it can be needed.
    life_s = int(MEMORY_S) if alert.cancel else time_to_live_s
    expiration = int(alert.issued) + life_s if time_to_live_s else 0
    return (
        {"priority": "high", "ttl": f"{time_to_live_s}s"},
        {"apns-priority": "10", "apns-push-type": "alert", "apns-expiration": str(expiration)},
    )


class Fcm(Format):
    extension = "json"

    def __init__(self, data: FcmData, gazetteer: Gazetteer, language: str, time_to_live_s: int) -> None:
        self._data = data
        self._gazetteer = gazetteer
        self._language = language
        self._time_to_live_s = time_to_live_s

    def compose(self, alert: Alert, history: History) -> list[Message]:
        place, distance_km = self._gazetteer.place(alert.update.epicentre, self._language, classic=True)
        titles = _TITLES[self._language]
        title = (titles["test"] if alert.test else "") + titles["cancel" if alert.cancel else "alert"]
        for limit in _TEXT_LIMITS:
            data = self._fields(alert, shortened(place, limit), distance_km, limit)
            banner = {"title": title, "subtitle": f"Mag: {data['magnitude']}, {data['location']}"}
            payload = {"aps": {"alert": banner, "content-available": 1, "mutable-content": 1}, "data": data}
            # iOS gets both copies of the data, so both count.
            size = len(to_json(data)) * self._data.android + len(to_json(payload)) * self._data.ios
            if size <= MAX_TOPIC_PAYLOAD_BYTES:
                break
        android, headers = platform_options(alert, self._time_to_live_s)
        message: dict[str, Any] = {"topic": self._data.topic}
        if self._data.android:
            message |= {"data": data, "android": android}
        if self._data.ios:
            message["apns"] = {"headers": headers, "payload": payload}
        return [Message(to_json({"message": message}))]

    def _fields(self, alert: Alert, location: str, distance_km: float, limit: int) -> dict[str, str]:
        update = alert.update
        unstated_mode = "manual" if update.origin.is_reviewed else "automatic"
        data = {
            "notificationType": "eqNotification",
            "eventId": shortened(alert.event_id, limit, identifier=True),
            "magnitude": f"{update.magnitude.value:.1f}",
            "depth": f"{update.depth_km:.1f}",
            "latitude": str(update.origin.latitude),
            "longitude": str(update.origin.longitude),
            "likelihood": str(update.likelihood or 0.0),
            "originTime": str(int(update.origin.time.timestamp())),
            "sentTime": str(float(alert.issued)),
            "agency": shortened(update.agency, limit),
            "status": "not existing" if alert.cancel else update.origin.mode or unstated_mode,
            "type": "cancel" if alert.cancel else "alert",
            "location": location,
            "numArrivals": str(update.magnitude.station_count or 0),
            "nearPlaceDist": f"{distance_km:.0f}",
            # The app crashes if one of these three is absent.
            "message": "",
            "title": "",
            "body": "",
            "magId": shortened(update.magnitude.id, limit, identifier=True),
        }
        if self._data.old_format:
            old = _old_format(data, shortened(update.origin.id, limit, identifier=True), alert)
            data |= {"message": old, "title": "oldNotif", "body": "eqNotification"}
        return data | {"test": "true"} if alert.test else data


def _old_format(data: dict[str, str], origin_id: str, alert: Alert) -> str:
    fields = (
        data["eventId"].replace("/", "_"),  # the app makes a Firestore path of it
        data["magnitude"],
        f"{max(0.0, alert.update.depth_km):.1f}",  # the app predicts no shaking from a negative depth
        *(data[key] for key in ("latitude", "longitude", "likelihood", "originTime")),
        str(int(alert.issued)),
        "NULL",
        *(data[key] for key in ("agency", "status", "type", "location")),
        origin_id,
        data["magId"],
        data["numArrivals"],
        str(int(alert.issued * 1000)),
        data["nearPlaceDist"],
    )
    return ";".join(field.replace(";", ",") for field in fields)


class FirestoreRecord(Format):
    extension = "json"

    def __init__(self, collection: str) -> None:
        self._collection = collection

    def compose(self, alert: Alert, history: History) -> list[Message]:
        update = alert.update
        name = shortened(alert.event_id.rpartition("/")[2], 1000, identifier=True)
        if not name.strip(".") or name.startswith("__"):
            name = f"event-{digest(alert.event_id)}"
        record = {
            "magnitude": round(update.magnitude.value, 1),
            "depth": round(update.depth_km, 1),
            "latitude": update.origin.latitude,
            "longitude": update.origin.longitude,
            "origintime": int(update.origin.time.timestamp()),
            "senttime": int(alert.issued * 1000),
            "updatenumber": alert.number - 1,
        }
        merge = {"eqInfo": {str(alert.number - 1): record}}
        return [Message(to_json({"document": f"{self._collection}/{name}", "merge": merge}))]
