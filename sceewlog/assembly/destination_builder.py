"""What all kinds of destination are built from."""

from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import Any

from sceewlog.assembly.formats import Formats
from sceewlog.config.load import DestinationSettings
from sceewlog.delivery.destination import Destination
from sceewlog.errors import InputError
from sceewlog.formats.base import Format
from sceewlog.senders.base import Sender

PHONES_MAX_ORIGIN_AGE_S = 600.0


class DestinationBuilder:
    """`offline` destinations are for a replay: no credentials are needed. `healthy` lets heartbeats go."""

    def __init__(self, formats: Formats, offline: bool, healthy: Callable[[], bool] = lambda: True) -> None:
        self._formats = formats
        self._settings = formats.settings
        self._installation = formats.configuration.installation
        self._offline = offline
        self._healthy = healthy

    def _make(
        self, configured: DestinationSettings, form: Format, sender: Callable[[], Sender], **traits: Any
    ) -> Destination:
        policy = configured.policy
        cancel = form.cancels if policy.cancel is None else policy.cancel
        max_age_s = policy.max_age_s or self._settings.max_age_s
        destination = Destination(
            configured.name, configured.type, form, sender, max_age_s, configured.profiles, cancel
        )
        usual = PHONES_MAX_ORIGIN_AGE_S if traits.get("phones") else inf
        destination.max_origin_age_s = policy.max_origin_age_s or self._settings.max_origin_age_s or usual
        by_reference = configured.cap.lifecycle and "cap" in (configured.type + configured.format).lower()
        destination.cancels_by_id = configured.type != "push" and not by_reference
        return replace(destination, **traits)

    def _format(self, configured: DestinationSettings, default: str) -> Format:
        key = configured.prefix + ("messageFormat" if configured.prefix == "ActiveMQ." else "format")
        return self._formats.named(configured.format or default, configured, key)

    def _only(self, configured: DestinationSettings, *formats: str) -> None:
        if configured.format.lower() not in ("", *formats):
            allowed = f"it must be {formats[0]}" if formats else f"the type {configured.type} has its own"
            raise InputError(f"{configured.prefix}format: {configured.format!r} is not allowed: {allowed}")
