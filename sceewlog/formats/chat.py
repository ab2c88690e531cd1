"""One line for a chat room: on the first alert, on a material change, and on a cancellation."""

import re
import unicodedata
from typing import Any

from sceewlog.config.web_options import ChatSettings
from sceewlog.formats.base import Format, History, Message, is_calm
from sceewlog.geo.places import Gazetteer
from sceewlog.geo.sphere import distance_and_bearing
from sceewlog.model import Alert, Origin, Phases, Update

_MAX_OUTSIDE_TEXT = 100
_SLACK = 1e-9  # 4.6 less 4.1 is a change of 0.5
_TEXTS = {
    "en": {
        "first": "EARTHQUAKE ALERT: magnitude {magnitude}, {place}, depth {depth} km, at {time} UTC. Event {event}.",
        "change": "UPDATE: now magnitude {magnitude}, {place}, depth {depth} km, at {time} UTC. Event {event}.",
        "cancel": "CANCELLED: the earthquake alert for {place}, at {time} UTC, is withdrawn. Event {event}.",
        "correction": "CORRECTION: lowered to magnitude {magnitude}, {place}, depth {depth} km, at {time} UTC."
        " Event {event}.",
        "follow-up": "REVIEWED: the earthquake is over. Magnitude {magnitude}, {place}, depth {depth} km,"
        " at {time} UTC. {verdict} Event {event}.",
        "too high": "The warning was too high.",
        "too low": "The warning was too low.",
        "about right": "The warning was about right.",
        "test": "TEST, not a real earthquake. ",
    },
    "es": {
        "first": "ALERTA DE SISMO: magnitud {magnitude}, {place}, profundidad {depth} km, {time} UTC. Evento {event}.",
        "change": "ACTUALIZACIÓN: magnitud {magnitude}, {place}, profundidad {depth} km, {time} UTC. Evento {event}.",
        "cancel": "CANCELADA: se retira la alerta de sismo, {place}, {time} UTC. Evento {event}.",
        "correction": "CORRECCIÓN: baja a magnitud {magnitude}, {place}, profundidad {depth} km, {time} UTC."
        " Evento {event}.",
        "follow-up": "REVISADO: el sismo ha terminado. Magnitud {magnitude}, {place}, profundidad {depth} km,"
        " {time} UTC. {verdict} Evento {event}.",
        "too high": "La alerta fue demasiado alta.",
        "too low": "La alerta fue demasiado baja.",
        "about right": "La alerta fue acertada.",
        "test": "PRUEBA, no es un sismo real. ",
    },
}


class ChatText(Format):
    """Without a gazetteer, the place is the event's region or its coordinates."""

    extension = "txt"
    cancels = marks_tests = follows_up = True

    def __init__(self, settings: ChatSettings, gazetteer: Gazetteer | None) -> None:
        self._settings = settings
        self._gazetteer = gazetteer
        if gazetteer:
            gazetteer.load([settings.language])

    def prepare(self, origin: Origin, phases: Phases) -> None:
        if self._gazetteer:
            self._gazetteer.place((origin.latitude, origin.longitude), self._settings.language)

    def compose(self, alert: Alert, history: History) -> list[Message]:
        told: Any = next((note for note in reversed(history.notes) if "chat" in note), None)
        kind = self._kind(alert, told)
        if kind is None:
            return []
        update, texts = alert.update, _TEXTS[self._settings.language]
        place, time = self._place(update), f"{update.origin.time:%Y-%m-%d %H:%M:%S}"
        if alert.cancel and told:  # in the words that the room knows, which later estimates may have left behind
            place, time = told["place"], told["originTime"]
        text = (texts["test"] if alert.test else "") + texts[kind].format(
            magnitude=f"{update.magnitude.value:.1f}",
            place=place,
            depth=round(update.depth_km),
            time=time,
            verdict=texts[alert.verdict],
            event=inert(alert.event_id),
        )
        note = {"chat": kind, "magnitude": round(update.magnitude.value, 1), "epicentre": list(update.epicentre)}
        return [Message(text.encode() + b"\n", {**note, "place": place, "originTime": time})]

    def _kind(self, alert: Alert, told: Any) -> str | None:
        """Changes count from what the room was last told, so that small steps add up."""
        if alert.cancel:  # even with no history: a room may have shown an alert whose confirmation was lost
            return "cancel"
        if is_calm(alert):
            return str(alert.kind.value)
        if told is None or told["chat"] in ("cancel", "follow-up"):
            return "first"
        change = abs(round(alert.update.magnitude.value, 1) - told["magnitude"]) + _SLACK
        moved_km, _ = distance_and_bearing(told["epicentre"], alert.update.epicentre)
        material = change >= self._settings.magnitude_change or moved_km >= self._settings.epicentre_change_km
        return "change" if material else None

    def _place(self, update: Update) -> str:
        if self._gazetteer:
            return inert(self._gazetteer.place(update.epicentre, self._settings.language)[0])
        return inert(update.region) or f"{update.origin.latitude:.2f}, {update.origin.longitude:.2f}"


def inert(text: str) -> str:
    """Only what no service reads as markup, a mention, a command or a link. Each escapes differently, or not at all."""
    kept = (
        each if each in ",.-()’" or unicodedata.category(each)[0] in "LMN" else " "
        for each in text[:_MAX_OUTSIDE_TEXT].replace("'", "’")
    )
    return " ".join(re.sub(r"\.(?=\S)", ". ", "".join(kept)).split())
