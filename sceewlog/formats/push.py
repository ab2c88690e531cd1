"""Warnings by cell: one FCM topic a cell and language, and only to cells that have something new to hear."""

from typing import Any

from sceewlog.config.phone_options import PushSettings
from sceewlog.core.cache import ExpiringCache
from sceewlog.formats.base import Format, History, Message, is_calm
from sceewlog.formats.fcm import platform_options, shortened, to_json
from sceewlog.geo.cells import Cell, Cells, Grid, Hexagons
from sceewlog.geo.places import Gazetteer
from sceewlog.geo.shaking import MAX_MMI, Shaking
from sceewlog.geo.sphere import distance_and_bearing
from sceewlog.model import MEMORY_S, Alert, Kind, Note, Update
from sceewlog.times import iso

CANCELLED = 0  # the band of a cell whose warning was withdrawn
_TAKE_COVER_MMI = 5
_MAX_ID_BYTES = 100
_FOLLOW_UP_LIFE_S = 86400
_TEXTS: dict[str, dict[str, Any]] = {
    "en": {
        "title": "Earthquake! Magnitude {magnitude:.1f}",
        "expect": "Expect {word} shaking.",
        "words": [
            "little",
            "weak",
            "weak",
            "light",
            "moderate",
            "strong",
            "very strong",
            "severe",
            "violent",
            "extreme",
        ],
        "mild": "Be ready to protect yourself.",
        "cover": "Drop, cover and hold on!",
        "cancel": ("Earthquake warning cancelled", "The earlier warning is withdrawn. No shaking is expected."),
        "test": "TEST: ",
        "correction": "Correction: magnitude {magnitude:.1f}",
        "lowered": "The estimate has been lowered.",
        "nothing": "Little or no shaking is expected here.",
        "follow-up": "The earthquake is over",
        "reviewed": "Reviewed magnitude {magnitude:.1f}, {place}.",
        "too high": "The warning was too high.",
        "too low": "The warning was too low.",
        "about right": "The warning was about right.",
    },
    "es": {
        "title": "¡Sismo! Magnitud {magnitude:.1f}",
        "expect": "Se espera una sacudida {word}.",
        "words": [
            "mínima",
            "débil",
            "débil",
            "ligera",
            "moderada",
            "fuerte",
            "muy fuerte",
            "severa",
            "violenta",
            "extrema",
        ],
        "mild": "Prepárese para protegerse.",
        "cover": "¡Agáchese, cúbrase y sujétese!",
        "cancel": ("Alerta de sismo cancelada", "La alerta anterior queda retirada. No se espera sacudida."),
        "test": "SIMULACRO: ",
        "correction": "Corrección: magnitud {magnitude:.1f}",
        "lowered": "La estimación se ha reducido.",
        "nothing": "Aquí se espera poca o ninguna sacudida.",
        "follow-up": "El sismo ha terminado",
        "reviewed": "Magnitud revisada {magnitude:.1f}, {place}.",
        "too high": "La alerta fue demasiado alta.",
        "too low": "La alerta fue demasiado baja.",
        "about right": "La alerta fue acertada.",
    },
}


def load_cells(settings: PushSettings) -> Cells:
    return Grid(settings.grid) if settings.grid else Hexagons(settings.resolution)


def topic(settings: PushSettings, cell: Cell, language: str) -> str:
    return f"{settings.topic_prefix}-{cell}-{language}"


def pushed_id(event_id: str) -> str:
    return shortened(event_id, _MAX_ID_BYTES, identifier=True)


def segment_id(event_id: str, number: int, band: int, language: str) -> str:
    """What a phone sends back when its owner opens a warning."""
    return f"{pushed_id(event_id)}-{number}-{band}-{language}"


class Push(Format):
    """A band is a whole intensity. Each message's note names its cells. `delivery.phones` chooses who is told."""

    extension = "json"
    cancels = follows_up = True

    def __init__(
        self, settings: PushSettings, cells: Cells, shaking: Shaking, gazetteer: Gazetteer | None = None
    ) -> None:
        self._gazetteer = gazetteer
        self.languages = settings.languages
        self._settings = settings
        self._cells = cells
        self._shaking = shaking
        # All but the cells is the same for an alert, band, language and tag, so it is written once.
        self._contents: ExpiringCache[tuple[Alert, bytes]] = ExpiringCache(100)

    def compose(self, alert: Alert, history: History) -> list[Message]:
        """A request for each cell, as if nothing had been sent. It serves to try the format out."""
        bands = self.bands(alert.update)
        cells = [cell for _, cell in self.by_distance(alert.update, list(bands))]
        return [self.request(alert, bands[cell], language, [cell], "") for cell in cells for language in self.languages]

    def bands(self, update: Update) -> dict[Cell, int]:
        if update.magnitude.value < self._settings.min_magnitude:
            return {}
        touched = self._cells.touched(self._shaking.contours(update, self._settings.min_intensity))
        return {cell: int(mmi) for mmi, cells in sorted(touched.items()) for cell in cells}

    def by_distance(self, update: Update, cells: list[Cell]) -> list[tuple[float, Cell]]:
        """Each with its kilometres from the epicentre, the nearest first."""
        epicentre, centre = update.epicentre, self._cells.centre
        return sorted((distance_and_bearing(epicentre, centre(cell))[0], cell) for cell in cells)

    def request(self, alert: Alert, band: int, language: str, cells: list[Cell], tag: str) -> Message:
        key = f"{id(alert)}|{band}|{language}|{tag}"
        known = self._contents.get(key) or self._contents.put(
            key, (alert, to_json(self._content(alert, band, language, tag))[1:]), 0
        )
        condition = " || ".join([f"'{topic(self._settings, cell, language)}' in topics" for cell in cells])
        segment = segment_id(alert.event_id, alert.number, band, language)
        note: Note = {"band": band, "language": language, "cells": cells, "tag": tag, "segment": segment}
        return Message(f'{{"message":{{"condition":"{condition}",'.encode() + known[1] + b"}", note)

    def _content(self, alert: Alert, band: int, language: str, tag: str) -> dict[str, Any]:
        update, texts = alert.update, _TEXTS[language]
        if alert.cancel:
            title, body = texts["cancel"]
        elif alert.kind is Kind.FOLLOW_UP:
            place = self._gazetteer.place(update.epicentre, language)[0] if self._gazetteer else update.region
            place = shortened(place, 200) or f"{update.origin.latitude:.2f}, {update.origin.longitude:.2f}"
            title = texts["follow-up"]
            body = f"{texts['reviewed'].format(magnitude=update.magnitude.value, place=place)} {texts[alert.verdict]}"
        elif alert.kind is Kind.CORRECTION:
            title = texts["correction"].format(magnitude=update.magnitude.value)
            expect = texts["expect"].format(word=texts["words"][min(band, MAX_MMI) - 1]) if band else texts["nothing"]
            body = f"{texts['lowered']} {expect}"
        else:
            title = texts["title"].format(magnitude=update.magnitude.value)
            expect = texts["expect"].format(word=texts["words"][min(band, MAX_MMI) - 1])
            body = f"{texts['cover']} {expect}" if band >= _TAKE_COVER_MMI else f"{expect} {texts['mild']}"
        shown = {"title": (texts["test"] if alert.test else "") + title, "body": body}
        data = {
            "eventID": pushed_id(alert.event_id),
            "Type": "cancel" if alert.cancel else alert.kind.value if is_calm(alert) else "alert",
            "Category": "test" if alert.test else "live",
            "SegmentID": segment_id(alert.event_id, alert.number, band, language),
            "MMI": f"{band:.4f}",
            "MagnitudeValue": f"{update.magnitude.value:.4f}",
            "LatitudeValue": f"{update.origin.latitude:.4f}",
            "LongitudeValue": f"{update.origin.longitude:.4f}",
            "DepthValue": f"{update.depth_km:.4f}",
            "EventOriginTimeStampValue": iso(update.origin.time, 3),
            "startTime": str(int(alert.issued * 1000)),
        }
        if is_calm(alert):
            return self._quietly(alert, shown, data, tag)
        android, apns = self._platforms(alert, band, tag)
        return {"notification": shown, "data": data, "android": android, "apns": apns}

    def _quietly(self, alert: Alert, shown: dict[str, str], data: dict[str, str], tag: str) -> dict[str, Any]:
        settings, over = self._settings, alert.kind is Kind.FOLLOW_UP
        data["Verdict"] = alert.verdict if over else "too high"
        if alert.warned_magnitude is not None:
            data["WarnedMagnitudeValue"] = f"{alert.warned_magnitude:.4f}"
        life_s = max(settings.time_to_live_s, _FOLLOW_UP_LIFE_S) if over else settings.time_to_live_s
        # APNs wants the time of the end, and a follow-up may leave days after it was decided.
        expiration = int(alert.issued + life_s + (MEMORY_S if over else 0)) if life_s else 0
        headers = {"apns-priority": "5", "apns-push-type": "alert", "apns-expiration": str(expiration)}
        aps: dict[str, Any] = {"interruption-level": "passive"}
        android: dict[str, Any] = {"priority": "normal", "ttl": f"{life_s}s"}
        apns = {"headers": headers | {"apns-collapse-id": tag}, "payload": {"aps": aps}}
        if not (settings.quiet_channel or over):
            # Android would ring with the sound of the app's default channel, so there the app must draw it.
            aps["alert"] = shown
            drawn = {"Title": shown["title"], "Body": shown["body"], "Tag": tag}
            return {"data": data | drawn, "android": android, "apns": apns}
        android["notification"] = {"tag": tag, "visibility": "PUBLIC", "notification_priority": "PRIORITY_LOW"}
        if channel := settings.quiet_channel or _for(settings.android_channels, CANCELLED):
            android["notification"]["channel_id"] = channel
        return {"notification": shown, "data": data, "android": android, "apns": apns}

    def _platforms(self, alert: Alert, band: int, tag: str) -> tuple[dict[str, Any], dict[str, Any]]:
        """How Android and iOS show it. A message replaces the earlier one with the same tag."""
        settings = self._settings
        android, headers = platform_options(alert, settings.time_to_live_s)
        looks = {"channel_id": _for(settings.android_channels, band), "sound": _for(settings.android_sounds, band)}
        aps: dict[str, Any] = {"sound": _for(settings.ios_sounds, band) or "default"}
        aps["interruption-level"] = "time-sensitive"
        if settings.critical_from is not None and band >= settings.critical_from and not alert.test:
            aps = {"sound": {"critical": 1, "name": aps["sound"], "volume": 1.0}, "interruption-level": "critical"}
        notification = {"tag": tag, "visibility": "PUBLIC"} | {name: value for name, value in looks.items() if value}
        apns = {"headers": headers | {"apns-collapse-id": tag}, "payload": {"aps": aps}}
        return {**android, "notification": notification}, apns


def _for(table: dict[int, str], band: int) -> str:
    """The entry of the highest band that is reached."""
    return next((table[each] for each in sorted(table, reverse=True) if each <= band), "")
