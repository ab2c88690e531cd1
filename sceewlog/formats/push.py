"""Warnings by cell: one FCM topic a cell and language, and only to cells that have something new to hear."""

from typing import Any

from sceewlog.config.phone_options import PushSettings
from sceewlog.core.cache import ExpiringCache
from sceewlog.formats.base import Format, History, Message
from sceewlog.formats.fcm import platform_options, shortened, to_json
from sceewlog.geo.cells import Cell, Cells, Grid, Hexagons
from sceewlog.geo.shaking import MAX_MMI, Shaking
from sceewlog.geo.sphere import distance_and_bearing
from sceewlog.model import Alert, Note, Update
from sceewlog.times import iso

CANCELLED = 0  # the band of a cell whose warning was withdrawn
_TAKE_COVER_MMI = 5
_MAX_ID_BYTES = 100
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
    cancels = True

    def __init__(self, settings: PushSettings, cells: Cells, shaking: Shaking) -> None:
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
        else:
            title = texts["title"].format(magnitude=update.magnitude.value)
            expect = texts["expect"].format(word=texts["words"][min(band, MAX_MMI) - 1])
            body = f"{texts['cover']} {expect}" if band >= _TAKE_COVER_MMI else f"{expect} {texts['mild']}"
        android, apns = self._platforms(alert, band, tag)
        return {
            "notification": {"title": (texts["test"] if alert.test else "") + title, "body": body},
            "data": {
                "eventID": pushed_id(alert.event_id),
                "Type": "cancel" if alert.cancel else "alert",
                "Category": "test" if alert.test else "live",
                "SegmentID": segment_id(alert.event_id, alert.number, band, language),
                "MMI": f"{band:.4f}",
                "MagnitudeValue": f"{update.magnitude.value:.4f}",
                "LatitudeValue": f"{update.origin.latitude:.4f}",
                "LongitudeValue": f"{update.origin.longitude:.4f}",
                "DepthValue": f"{update.depth_km:.4f}",
                "EventOriginTimeStampValue": iso(update.origin.time, 3),
                "startTime": str(int(alert.issued * 1000)),
            },
            "android": android,
            "apns": apns,
        }

    def _platforms(self, alert: Alert, band: int, tag: str) -> tuple[dict[str, Any], dict[str, Any]]:
        """How Android and iOS show it. A message replaces the earlier one with the same tag."""
        settings = self._settings
        android, headers = platform_options(alert, settings.time_to_live_s)
        looks = {"channel_id": _for(settings.android_channels, band), "sound": _for(settings.android_sounds, band)}
        aps: dict[str, Any] = {"sound": _for(settings.ios_sounds, band) or "default"}
        aps["interruption-level"] = "time-sensitive"
        if settings.critical_from is not None and band >= settings.critical_from and not alert.test:
            aps = {"sound": {"critical": 1, "name": aps["sound"], "volume": 1.0}, "interruption-level": "critical"}
        notification = {"tag": tag} | {name: value for name, value in looks.items() if value}
        apns = {"headers": headers | {"apns-collapse-id": tag}, "payload": {"aps": aps}}
        return {**android, "notification": notification}, apns


def _for(table: dict[int, str], band: int) -> str:
    """The entry of the highest band that is reached."""
    return next((table[each] for each in sorted(table, reverse=True) if each <= band), "")
