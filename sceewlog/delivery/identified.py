"""A destination whose messages carry an ID by which a receiver can drop copies."""

import json
from dataclasses import fields, replace
from hashlib import sha256

from sceewlog.delivery.destination import Destination
from sceewlog.formats.base import History, Message
from sceewlog.model import Alert


class IdentifiedDestination(Destination):
    """The ID is each message's only part. It must hold for any format and across reloads."""

    @classmethod
    def like(cls, destination: Destination) -> "IdentifiedDestination":
        return cls(**{each.name: getattr(destination, each.name) for each in fields(destination) if each.init})

    def compose(self, alert: Alert, history: History) -> list[Message]:
        first = history.count if alert.again else 0
        messages = super().compose(alert, history)
        return [replace(each, parts=(self._identify(alert, place),)) for place, each in enumerate(messages, first)]

    def _identify(self, alert: Alert, place: int) -> str:
        """Not from the bytes, which change if a restart decides an update again or signs it anew."""
        update = alert.update
        estimate = (
            update.magnitude.id,
            f"{update.magnitude.value:.4f}",
            update.origin.id,
            update.origin.time.isoformat(),
        )
        drill = f"{alert.issued:.3f}" if alert.test else ""  # a drill that is run again is no copy
        facts = self.name, alert.event_key, alert.number, alert.cancel, estimate, drill, place
        return "msg_" + sha256(json.dumps(facts).encode()).hexdigest()[:32]
