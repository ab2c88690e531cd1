"""What the routes of all kinds of destination are built from."""

from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import Any

from sceewlog.assembly.formats import Formats
from sceewlog.config.load import DestinationSettings
from sceewlog.delivery.route import Route
from sceewlog.errors import InputError
from sceewlog.formats.base import Format
from sceewlog.senders.base import Sender

PHONES_MAX_ORIGIN_AGE_S = 600.0


class RouteBuilder:
    """`offline` routes are for a replay: no credentials are needed. `healthy` lets heartbeats go."""

    def __init__(self, formats: Formats, offline: bool, healthy: Callable[[], bool] = lambda: True) -> None:
        self._formats = formats
        self._settings = formats.settings
        self._installation = formats.configuration.installation
        self._offline = offline
        self._healthy = healthy

    def _route(
        self, destination: DestinationSettings, form: Format, sender: Callable[[], Sender], **traits: Any
    ) -> Route:
        policy = destination.policy
        cancel = form.cancels if policy.cancel is None else policy.cancel
        max_age_s = policy.max_age_s or self._settings.max_age_s
        route = Route(destination.name, destination.type, form, sender, max_age_s, destination.profiles, cancel)
        usual = PHONES_MAX_ORIGIN_AGE_S if traits.get("phones") else inf
        route.max_origin_age_s = policy.max_origin_age_s or self._settings.max_origin_age_s or usual
        by_reference = destination.cap.lifecycle and "cap" in (destination.type + destination.format).lower()
        route.cancels_by_id = destination.type != "push" and not by_reference
        return replace(route, **traits)

    def _format(self, destination: DestinationSettings, default: str) -> Format:
        key = destination.prefix + ("messageFormat" if destination.prefix == "ActiveMQ." else "format")
        return self._formats.named(destination.format or default, destination, key)

    def _only(self, destination: DestinationSettings, *formats: str) -> None:
        if destination.format.lower() not in ("", *formats):
            allowed = f"it must be {formats[0]}" if formats else f"the type {destination.type} has its own"
            raise InputError(f"{destination.prefix}format: {destination.format!r} is not allowed: {allowed}")
