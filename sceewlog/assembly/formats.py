"""Formats by name."""

from __future__ import annotations

import socket
from collections.abc import Callable
from datetime import datetime, timezone
from functools import cached_property
from typing import TYPE_CHECKING

from sceewlog.assembly.entry_points import load_plugin
from sceewlog.assembly.rules import build_shaking
from sceewlog.config.credentials import FcmData
from sceewlog.config.format_options import SCML_VERSIONS, UNSIGNED, SigningSettings
from sceewlog.config.load import Configuration, DestinationSettings
from sceewlog.config.phone_options import FcmSettings
from sceewlog.errors import InputError, require
from sceewlog.formats.base import Format
from sceewlog.formats.chat import ChatText
from sceewlog.formats.fcm import Fcm
from sceewlog.formats.quakeml import QuakeMl
from sceewlog.formats.sc3ml import DEFAULT_VERSION, Sc3ml
from sceewlog.formats.shakealert import ShakeAlert
from sceewlog.geo.places import Gazetteer
from sceewlog.geo.shaking import Shaking

if TYPE_CHECKING:
    from sceewlog.formats.cap.format import Cap
    from sceewlog.formats.cap.signing import Signer
    from sceewlog.formats.geojson import GeoJson
    from sceewlog.formats.push import Push


class Formats:
    """Also holds what formats and reports share, so that it is loaded once."""

    def __init__(self, configuration: Configuration, gazetteer: Gazetteer | None = None) -> None:
        self.configuration = configuration
        self.settings = settings = configuration.settings
        self.gazetteer = gazetteer or Gazetteer(settings.cities_file)
        self.instance = f"{configuration.installation.name}@{socket.gethostname()}"
        self.with_cap: set[str] = set()  # the destinations for which `cap` made a format

    @cached_property
    def shaking(self) -> Shaking:
        return build_shaking(self.settings.shaking)

    def named(self, name: str, destination: DestinationSettings, key: str) -> Format:
        makers: dict[str, Callable[[], Format]] = {
            "qml1.2-rt": lambda: QuakeMl(self.settings.formats.quakeml_prefix),
            "sc3ml": lambda: Sc3ml(self.settings.formats.scml_version or self._installed_version()),
            "shakealert": self._shakealert,
            "shakealertml": self._shakealert,
            "cap1.2": lambda: self.cap(destination),
            "geojson": self.geojson,
        }
        if name.lower() in makers:
            return makers[name.lower()]()
        factory = load_plugin("formats", name, key, makers)
        made: Format = factory(self.configuration.values.texts_under(destination.prefix))
        return made

    def cap(self, destination: DestinationSettings) -> Cap:
        # Only CAP and the feed need lxml, which takes 5 MB.
        from sceewlog.formats.cap.facts import Surroundings
        from sceewlog.formats.cap.format import Cap

        self.with_cap.add(destination.name)
        surroundings = Surroundings(destination.cap, self.gazetteer, self.shaking, self.settings.shaking)
        profiles = destination.profiles or self.settings.filters.names
        files = destination.own if destination.type == "cap-file" else None
        values = self.configuration.values
        if destination.cap.max_vertices and not self.settings.shaking.active:
            values.warnings.append(f"{destination.name}: maxVertices has no effect, as shaking.activate is false")
        try:
            signer = self._signer(destination.name, destination.cap.signing)
            return Cap(surroundings, values, profiles, self.settings.city_headline, files, signer)
        except InputError as error:
            raise InputError(f"{destination.name}: {error}") from error

    def push(self, destination: DestinationSettings) -> Push:
        from sceewlog.formats.push import Push, load_cells  # it loads NumPy

        if not destination.own.languages:
            raise InputError(f"{destination.prefix}languages: must hold en, es or both")
        names_places = destination.guards and destination.guards.follow_up and self.settings.cities_file
        if names_places:
            self.gazetteer.load(destination.own.languages)
        gazetteer = self.gazetteer if names_places else None
        return Push(destination.own, load_cells(destination.own), self.shaking, gazetteer)

    def chat(self, destination: DestinationSettings) -> ChatText:
        return ChatText(destination.own, self.gazetteer if self.settings.cities_file else None)

    def fcm(self, settings: FcmSettings, data: FcmData) -> Fcm:
        language = self.settings.language[:2]
        self.gazetteer.load([language])
        return Fcm(data, self.gazetteer, language, settings.time_to_live_s)

    def geojson(self) -> GeoJson:
        from sceewlog.formats.geojson import GeoJson  # it loads shapely

        return GeoJson(self.shaking, self.settings.shaking.min_intensity)

    def _signer(self, name: str, settings: SigningSettings) -> Signer | None:
        if settings == UNSIGNED:
            return None
        if not (settings.key_file and settings.cert_file):
            raise InputError(
                "signing needs both signKey and signCert; without it both are none, and signRequired false"
            )
        require("signxml", "sign", "signKey")
        from sceewlog.formats.cap.reminder import REMINDER
        from sceewlog.formats.cap.signing import Signer

        signer = Signer(settings.key_file, settings.cert_file, settings.required)
        if warning := signer.warning(datetime.now(timezone.utc)):
            self.configuration.values.warnings.append(warning)
        REMINDER.watch(name, signer)
        return signer

    def _shakealert(self) -> Format:
        shaking = self.shaking if self.settings.shaking.active else None
        return ShakeAlert(self.settings.formats.shakealert, self.instance, shaking, self.settings.shaking.min_intensity)

    def _installed_version(self) -> str:
        schemas = self.configuration.installation.root / "share" / "xml"
        return next((version for version in reversed(SCML_VERSIONS) if (schemas / version).is_dir()), DEFAULT_VERSION)
