"""The page, its files and its stream."""

import gzip
import json
import sys
import threading
import zlib
from collections.abc import Sequence
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from fastapi import APIRouter, HTTPException, Request
from starlette.responses import Response

from sceewlog.assembly.formats import Formats
from sceewlog.core.profiles import Profile
from sceewlog.resources import SHARE
from sceewlog.web.archive import Archive
from sceewlog.web.display.broadcast import Broadcast, Stream
from sceewlog.web.display.earthquakes import Earthquakes, server_event
from sceewlog.web.display.words import display_narrators, words_script

STATIC = "/live/static/"
_OWN_FILES = Path(__file__).parent / "static"
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".json": "application/json"}
_P_PER_S = 1.73  # the ratio of the two waves' speeds in most rock
_LARGEST_REGION_DEG2 = 5000  # a profile's polygon beyond this, such as a hemisphere, is no region to show


class _File:
    """Kept compressed, and sent only if the browser lacks this version."""

    def __init__(self, name: str, packed: bytes) -> None:
        self._type = _TYPES[Path(name).suffix]
        self._packed = packed
        self._tag = f'W/"{zlib.crc32(packed):x}"'

    @classmethod
    def of(cls, name: str, content: bytes) -> "_File":
        return cls(name, gzip.compress(content, 6, mtime=0))

    def response(self, request: Request, headers: dict[str, str]) -> Response:
        headers = headers | {"ETag": self._tag, "Vary": "Accept-Encoding"}
        if request.headers.get("If-None-Match") == self._tag:
            return Response(status_code=304, headers=headers)
        if "gzip" in request.headers.get("Accept-Encoding", ""):
            return Response(self._packed, headers=headers | {"Content-Encoding": "gzip"}, media_type=self._type)
        return Response(gzip.decompress(self._packed), headers=headers, media_type=self._type)


class LiveDisplay:
    def __init__(self, archive: Archive, formats: Formats, profiles: Sequence[Profile], replay: bool) -> None:
        self._settings = settings = formats.settings
        self._gazetteer = formats.gazetteer
        if self._gazetteer.languages:  # without a cities file the map has no names, and the reports have said why
            self._gazetteer.load(["en"])
        narrators = display_narrators(formats)
        self._cities: _File | None = None
        self._cities_lock = threading.Lock()
        self._coastline = _File("coastline.json", (SHARE / "coastline.json.gz").read_bytes())
        self._files = {
            path.name: _File.of(path.name, path.read_bytes()) for path in _OWN_FILES.iterdir() if path.suffix in _TYPES
        }
        for name in ("leaflet.js", "leaflet.css"):
            path = resources.files("js_lib_leaflet") / "static" / "js_lib_leaflet" / name
            self._files[name] = _File.of(name, path.read_bytes())
        self._files["words.js"] = _File.of("words.js", words_script(narrators))
        self._page = self._files.pop("live.html")
        self._headers = _headers(settings.serve.tile_url)
        self.broadcast = Broadcast(
            server_event("setup", self._setup(profiles, replay)), archive, Earthquakes(formats, narrators)
        )

    def routes(self, public: bool = False) -> APIRouter:
        """The `public` do not see what a mute held back."""
        router, stream = APIRouter(), Stream(self.broadcast, self._settings.serve.max_viewers, public)

        @router.get("/live")
        async def page(request: Request) -> Response:
            return self._page.response(request, self._headers)

        @router.get("/live/events")
        async def events() -> Response:
            return stream

        @router.get(STATIC + "{name}")
        async def static(name: str, request: Request) -> Response:
            if name not in self._files:
                raise HTTPException(404, "no such file")
            return self._files[name].response(request, self._headers)

        @router.get("/live/coastline.json")
        async def coastline(request: Request) -> Response:
            return self._coastline.response(request, self._headers)

        @router.get("/live/cities.json")
        def cities(request: Request) -> Response:
            with self._cities_lock:
                self._cities = self._cities or self._city_list()
            return self._cities.response(request, self._headers)

        @router.get("/live/place-names.json")
        def place_names(request: Request) -> Response:
            return _place_names().response(request, self._headers)

        return router

    def _city_list(self) -> _File:
        cities = self._gazetteer.largest("en", sys.maxsize) if self._gazetteer.languages else []
        rows = [(city.name, round(city.latitude, 2), round(city.longitude, 2), city.country) for city in cities]
        return _File.of("cities.json", json.dumps(rows, separators=(",", ":")).encode())

    def _setup(self, profiles: Sequence[Profile], replay: bool) -> dict[str, Any]:
        settings = self._settings
        return {
            "replay": replay,
            "sites": [
                {"name": each.name, "lat": each.latitude, "lon": each.longitude} for each in settings.report.sites
            ],
            "regions": _regions(profiles),
            "speeds": {"p": settings.report.s_wave_km_s * _P_PER_S, "s": settings.report.s_wave_km_s},
            "tiles": {"url": settings.serve.tile_url, "credit": settings.serve.tile_credit},
        }


@cache
def _place_names() -> _File:
    """It is large, and only a viewer who searches asks for it."""
    return _File("place-names.json", (SHARE / "place_names.json.gz").read_bytes())


def _regions(profiles: Sequence[Profile]) -> list[list[tuple[float, float]]]:
    """The outlines of the profiles' polygons, in longitude and latitude, as finely as a screen can show them."""
    areas = {
        each.area.name: each.area for each in profiles if each.area and each.area.shape.area < _LARGEST_REGION_DEG2
    }
    lines = (line for each in areas.values() for line in each.outlines(-180, 180, -90, 90, each.shape.area**0.5 / 500))
    return [[(round(lon, 3), round(lat, 3)) for lat, lon in line] for line in lines]


def _headers(tile_url: str) -> dict[str, str]:
    tiles = urlsplit(tile_url.replace("{s}", "*"))
    images = f"data: {tiles.scheme}://{tiles.netloc}" if tile_url else "data:"
    return {
        "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        f"img-src {images}; base-uri 'none'; form-action 'none'; frame-ancestors 'self'",
        "X-Content-Type-Options": "nosniff",
        "Cache-Control": "no-cache",
    }
