"""Formats by name."""

from __future__ import annotations

import socket
from collections.abc import Callable
from datetime import datetime, timezone
from functools import cached_property, partial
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
from sceewlog.model import Kind
from sceewlog.texts.library import Library
from sceewlog.texts.narrator import Narrator

if TYPE_CHECKING:
    from sceewlog.formats.cap.format import Cap
    from sceewlog.formats.cap.signing import Signer
    from sceewlog.formats.geojson import GeoJson
    from sceewlog.formats.push import Push
    from sceewlog.geo.provinces import Provinces


class Formats:
    """Also holds what formats and reports share, so that it is loaded once."""

    def __init__(self, configuration: Configuration, gazetteer: Gazetteer | None = None) -> None:
        self.configuration = configuration
        self.settings = settings = configuration.settings
        self.gazetteer = gazetteer or Gazetteer(settings.cities_file)
        self.instance = f"{configuration.installation.name}@{socket.gethostname()}"
        self.with_cap: set[str] = set()  # the destinations for which `cap` made a format
        self.library = Library(settings.texts.folder, bool(settings.texts.areas.file), configuration.values.warnings)
        for tag in settings.texts.display_languages:  # here, so that the check finds a slip too
            self.library.named(tag, "texts.displayLanguages")
        self.provinces: Provinces | None = None
        if path := settings.texts.areas.file:
            from sceewlog.geo import provinces  # it loads shapely

            self.provinces = provinces.Provinces(path, settings.texts.areas, self.shaking)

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
        follows_up = destination.cap.lifecycle and (
            destination.guards.follow_up if destination.guards else self.settings.follows_up
        )
        possible = {Kind.CORRECTION: self.settings.corrections.active, Kind.FOLLOW_UP: follows_up}
        calm_kinds = tuple(kind for kind, is_possible in possible.items() if is_possible)
        unused = ("cap.city_headline",) if follows_up else ("cap.city_headline", "cap.follow_up.")
        narrator = partial(self.narrator, key="infoLanguages", section="cap.", unused=unused)
        surroundings = Surroundings(destination.cap, narrator, self.provinces, self.shaking, self.settings.shaking)
        profiles = destination.profiles or self.settings.filters.names
        files = destination.own if destination.type == "cap-file" else None
        values = self.configuration.values
        if destination.cap.max_vertices and not self.settings.shaking.active:
            values.warnings.append(f"{destination.name}: maxVertices has no effect, as shaking.activate is false")
        try:
            if not destination.cap.languages:
                raise InputError("infoLanguages: must hold a language, such as en")
            signer = self._signer(destination.name, destination.cap.signing)
            return Cap(surroundings, values, profiles, self.settings.city_headline, files, signer, calm_kinds)
        except InputError as error:
            raise InputError(f"{destination.name}: {error}") from error

    def push(self, destination: DestinationSettings) -> Push:
        from sceewlog.formats.push import Push, load_cells  # it loads NumPy

        own, key = destination.own, f"{destination.prefix}languages"
        if not own.languages:
            raise InputError(f"{key}: must hold a language, such as en")
        unused = () if self.settings.follows_up else ("push.follow_up.",)
        narrators = [self.narrator(tag, key, "push.", unused) for tag in own.languages]
        return Push(own, load_cells(own), self.shaking, narrators)

    def chat(self, destination: DestinationSettings) -> ChatText:
        own = destination.own
        return ChatText(own, self.narrator(own.language, f"{destination.prefix}language", "chat."))

    def narrator(self, tag: str, key: str, section: str, unused: tuple[str, ...] = ()) -> Narrator:
        """For the language that the option `key` names, and ready for the texts of a section."""
        narrator = Narrator(self.library.named(tag, key), self.gazetteer, self.provinces)
        narrator.get_ready_for(each for each in narrator.language.keys_under(section) if not each.startswith(unused))
        return narrator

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
