"""Formats driven by hand, with alerts of every kind and an operator's language files."""

import json
from dataclasses import replace

from sceewlog.formats.base import History, notes_of
from sceewlog.model import Kind
from tests.support.events import NOW, an_alert, offline

TYPES = {
    "push": {"type": "push"},
    "chat": {"type": "chat"},
    "cap": {"type": "cap-file", "folder": "/unused"},
    "bare cap": {"type": "webhook", "format": "cap1.2"},
    "shakealert": {"type": "webhook", "format": "shakealert"},
    "geojson": {"type": "webhook", "format": "geojson"},
}


def settings_for(kind, other=None, **keys):
    own = {f"destination.out.{key}": value for key, value in (TYPES[kind] | keys).items()}
    return {"ActiveMQ.activate": False, "destinations": "out"} | own | (other or {})


class Reader:
    """One destination's format, and the history of all that it has said."""

    def __init__(self, kind, other=None, **keys):
        self.format, self.history = offline(settings_for(kind, other, **keys)).format, History()

    def hear(self, alert, after_s=1):
        last = max((note.get("time", NOW) for note in self.history.notes), default=NOW)
        messages = self.format.compose(replace(alert, issued=last + after_s), self.history)
        self.history.count += len(messages)
        self.history.notes += notes_of(messages)
        return messages[0].body if messages else None

    def push(self, alert, band=6, language=None):
        message = self.format.request(alert, band, language or self.format.languages[0], ["cell"], "tag")
        return json.loads(message.body)["message"]


def warning(value=6.0, **options):
    return an_alert(1, value, **options)


def correction(value, warned, **options):
    return replace(warning(value, **options), kind=Kind.CORRECTION, warned_magnitude=warned, profiles=())


def follow_up(value, warned, **options):
    return replace(warning(value, mode="manual", **options), kind=Kind.FOLLOW_UP, warned_magnitude=warned, profiles=())


def cancellation(alert):
    return replace(alert, cancel=True)


def language_files(folder, **sources):
    """The settings for a folder with these files. An underscore in a tag stays, as people type it."""
    (folder / "texts").mkdir(exist_ok=True)
    for tag, source in sources.items():
        (folder / "texts" / f"{tag}.toml").write_text(source)
    return {"texts.folder": folder / "texts"}
