"""The comments that go back on the magnitude."""

from sceewlog.formats.base import Format, History, Message
from sceewlog.formats.fcm import Fcm, to_json
from sceewlog.model import MESSAGE_COMMENT, NUMBER_COMMENT, Alert


class Comments(Format):
    """A message's parts are the magnitude's ID, the comment's ID, its text, and `update` if it exists already."""

    extension = "json"

    def __init__(self, with_number: bool, fcm: Fcm | None) -> None:
        self._with_number = with_number
        self._fcm = fcm

    def compose(self, alert: Alert, history: History) -> list[Message]:
        magnitude = alert.update.magnitude
        if magnitude.feed:
            return []  # SeisComP has no such magnitude
        texts = {NUMBER_COMMENT: str(alert.number)} if self._with_number else {}
        if self._fcm:
            texts[MESSAGE_COMMENT] = self._fcm.compose(alert, history)[0].body.decode()
        messages = []
        for name, text in texts.items():
            note: dict[str, object] = {"magnitude": magnitude.id, "id": name}
            operation = "update" if note in history.notes else "add"
            messages.append(Message(to_json(note | {"text": text}), note, (magnitude.id, name, text, operation)))
        return messages
