"""Warnings by cell: one FCM topic a cell and language, and only to cells that have something new to hear."""

from collections.abc import Iterator
from typing import Any

from sceewlog.config.phone_options import PushSettings
from sceewlog.formats.base import Format, History, Message
from sceewlog.formats.fcm import platform_options, shortened, to_json
from sceewlog.geo.cells import Cell, Cells, Grid, Hexagons
from sceewlog.geo.shaking import MAX_MMI, Shaking
from sceewlog.model import Alert
from sceewlog.times import iso

TOPICS_PER_REQUEST = 5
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


def segment_id(event_id: str, number: int, band: int, language: str) -> str:
    """What a phone sends back when its owner opens a warning."""
    return f"{shortened(event_id, _MAX_ID_BYTES, identifier=True)}-{number}-{band}-{language}"


class Push(Format):
    """A band is a whole intensity. Each message's note names its cells, so only delivered ones count as warned."""

    extension = "json"
    cancels = True

    def __init__(self, settings: PushSettings, cells: Cells, shaking: Shaking) -> None:
        self._settings = settings
        self._cells = cells
        self._shaking = shaking

    def compose(self, alert: Alert, history: History) -> list[Message]:
        warned = self._warned(history)
        by_band: dict[int, dict[str, list[Cell]]] = {}
        if alert.cancel:
            by_band[CANCELLED] = {
                language: sorted((cell for cell in bands if bands[cell]), key=bands.__getitem__, reverse=True)
                for language, bands in warned.items()
            }
        elif alert.update.magnitude.value >= self._settings.min_magnitude:
            contours = self._shaking.contours(alert.update, self._settings.min_intensity)
            for mmi, cells in sorted(self._cells.touched(contours).items(), reverse=True):
                band = int(mmi)
                for language in self._settings.languages:
                    known = warned[language]
                    news = [cell for cell in cells if known.get(cell, CANCELLED) < band] if known else cells
                    by_band.setdefault(band, {}).setdefault(language, []).extend(news)
        return [
            message for band in sorted(by_band, reverse=True) for message in self._requests(alert, band, by_band[band])
        ]

    def _warned(self, history: History) -> dict[str, dict[Cell, int]]:
        warned: dict[str, dict[Cell, int]] = {language: {} for language in self._settings.languages}
        notes: list[Any] = history.notes
        for note in notes:
            warned.setdefault(note["language"], {}).update(dict.fromkeys(note["cells"], note["band"]))
        return warned

    def _requests(self, alert: Alert, band: int, cells: dict[str, list[Cell]]) -> Iterator[Message]:
        # All but the cells is the same for a band and language, so it is written once.
        frames = {}
        for language in cells:
            before, after = f"'{topic(self._settings, '|', language)}' in topics".split("|")
            content = to_json(self._content(alert, band, language))[1:]
            frames[language] = (
                f'{{"message":{{"condition":"{before}',
                f"{after} || {before}",
                f'{after}",'.encode() + content + b"}",
            )
        for start in range(0, max(map(len, cells.values()), default=0), TOPICS_PER_REQUEST):
            for language, (opening, between, rest) in frames.items():
                if group := cells[language][start : start + TOPICS_PER_REQUEST]:
                    body = (opening + between.join(map(str, group))).encode() + rest
                    yield Message(body, {"band": band, "language": language, "cells": group})

    def _content(self, alert: Alert, band: int, language: str) -> dict[str, Any]:
        update, texts = alert.update, _TEXTS[language]
        if alert.cancel:
            title, body = texts["cancel"]
        else:
            title = texts["title"].format(magnitude=update.magnitude.value)
            expect = texts["expect"].format(word=texts["words"][min(band, MAX_MMI) - 1])
            body = f"{texts['cover']} {expect}" if band >= _TAKE_COVER_MMI else f"{expect} {texts['mild']}"
        event_id = shortened(alert.event_id, _MAX_ID_BYTES, identifier=True)
        android, headers = platform_options(alert.issued, self._settings.time_to_live_s)
        return {
            "notification": {"title": (texts["test"] if alert.test else "") + title, "body": body},
            "data": {
                "eventID": event_id,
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
            "apns": {
                "headers": headers,
                "payload": {"aps": {"sound": "default", "interruption-level": "time-sensitive"}},
            },
        }
