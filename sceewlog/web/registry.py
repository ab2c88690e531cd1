"""Puts a phone into its cell, and onto that cell's topic."""

from sceewlog.config.phone_options import PushSettings
from sceewlog.formats.push import load_cells, topic
from sceewlog.geo.cells import Cell
from sceewlog.model import LatLon
from sceewlog.senders.firebase import Subscriptions
from sceewlog.store.devices import Devices
from sceewlog.texts.language import closest_tag


class Registry:
    def __init__(self, name: str, settings: PushSettings, subscriptions: Subscriptions | None) -> None:
        self.name = name
        self.languages = settings.languages
        self._settings = settings
        self._cells = load_cells(settings)
        self._subscriptions = subscriptions

    def register(
        self, devices: Devices, device_id: str, point: LatLon, language: str, token: str | None
    ) -> Cell | None:
        """Raises TokenRejected or OSError, and then stores nothing, so that the phone can try again."""
        cell = self._cells.at(point)
        # A warning in another language is better than none.
        language = closest_tag(language, self.languages) or self.languages[0]
        subscribed = devices.subscribed_topic(device_id)
        if token:
            if self._subscriptions is None:
                raise OSError("no FCM credentials are configured")
            wanted = None if cell is None else topic(self._settings, cell, language)
            # Joining first leaves no moment without a topic. It is repeated because the token may be new.
            if wanted:
                self._subscriptions.join(token, wanted)
            if subscribed and subscribed != wanted:
                self._subscriptions.leave(token, subscribed)
            subscribed = wanted
        devices.register(device_id, None if cell is None else str(cell), language, subscribed)
        return self._cells.outside if cell is None else cell
