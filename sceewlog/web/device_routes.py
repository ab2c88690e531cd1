"""The public routes of ShakeAlertLA's apps."""

import asyncio
import json
import logging
import re
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from fastapi import APIRouter, HTTPException, Request
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect
from starlette.responses import JSONResponse

from sceewlog.config.text_options import language_tag
from sceewlog.geo.cells import Cell
from sceewlog.model import LatLon
from sceewlog.senders.firebase import TokenRejected
from sceewlog.store.devices import Devices
from sceewlog.texts.language import closest_tag
from sceewlog.texts.library import SHIPPED
from sceewlog.web.archive import Archive
from sceewlog.web.event_list import event_list
from sceewlog.web.limits import MAX_BODY_BYTES, reply
from sceewlog.web.registry import Registry

log = logging.getLogger(__name__)

_TOKEN_FIELDS = ("token", "fcmtoken", "fcm_token")
_MAX_FIELD_LENGTH = 512
_BODY_WAIT_S = 10.0
_LIST_FRESH_S = 1.0
_GOOGLE_THREADS = 32
_MAX_SUBSCRIBING = 256
_SUBSCRIBE_WAIT_S = 20.0


class SubscriptionQueue:
    """Registrations that call Google have threads of their own, so that no other route waits when Google is slow."""

    def __init__(self) -> None:
        self._threads = ThreadPoolExecutor(_GOOGLE_THREADS, "subscriptions")
        self._waiting = 0

    async def run(self, register: Callable[[], Cell | None]) -> Cell | None:
        """Raises what `register` raises, or OSError if it cannot be done in time."""
        if self._waiting >= _MAX_SUBSCRIBING:
            raise OSError(f"{_MAX_SUBSCRIBING} registrations are waiting for FCM already")
        self._waiting += 1
        try:
            return await asyncio.wait_for(asyncio.wrap_future(self._threads.submit(register)), _SUBSCRIBE_WAIT_S)
        except asyncio.TimeoutError:
            raise OSError(f"FCM did not answer within {_SUBSCRIBE_WAIT_S:g} s") from None
        finally:
            self._waiting -= 1


async def _read_body(request: Request) -> bytes:
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_BODY_BYTES:
            raise HTTPException(413, f"the body is larger than {MAX_BODY_BYTES} bytes")
    return body


async def _fields(request: Request) -> dict[str, Any]:
    try:
        members = json.loads(await asyncio.wait_for(_read_body(request), _BODY_WAIT_S))
    except (ValueError, RecursionError, ClientDisconnect, asyncio.TimeoutError):
        members = None
    if not isinstance(members, dict):
        raise HTTPException(400, "the body must be a JSON object")
    return members


def _text(members: dict[str, Any], name: str) -> str:
    value = members.get(name)
    value = str(value) if type(value) is int else value
    if not isinstance(value, str) or not 0 < len(value.strip()) <= _MAX_FIELD_LENGTH or not value.isprintable():
        raise HTTPException(400, f"{name} must be a text of 1 to {_MAX_FIELD_LENGTH} characters")
    return value.strip()


def _point(members: dict[str, Any]) -> LatLon:
    try:
        lat, lon = map(float, _text(members, "LatLong").split(","))
        if abs(lat) <= 90 and abs(lon) <= 180:
            return lat, lon
    except ValueError:
        pass
    raise HTTPException(400, 'LatLong must be "latitude,longitude" in degrees')


def _language(members: dict[str, Any], registry: Registry | None) -> str:
    """A tag, bare or as ShakeAlertLA's apps wrap it."""
    known = list(dict.fromkeys([*SHIPPED, *(registry.languages if registry else ())]))
    tag = language_tag(re.sub(r"(?i)^block-(.*)-$", r"\1", _text(members, "Language")))
    if tag is None or closest_tag(tag, known) is None:
        raise HTTPException(400, "Language must be " + " or ".join(f"Block-{each.upper()}-" for each in known))
    return tag


def _token(members: dict[str, Any]) -> tuple[str, str | None]:
    """The field's name, and the token if there is one."""
    name = next((name for name in members if name.lower() in _TOKEN_FIELDS and members[name] not in (None, "")), None)
    if name and not re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_:.-]*", _text(members, name)):
        raise HTTPException(400, f"{name} must be an FCM registration token")
    return name or "Token", _text(members, name) if name else None


def device_routes(archive: Archive, registry: Registry | None) -> APIRouter:
    router = APIRouter(prefix="/LaWebApi/rest")
    listing: list[Any] = [float("-inf"), []]
    listing_lock = asyncio.Lock()
    subscribing = SubscriptionQueue()

    @router.post("/registerDevice")
    @router.post("/registerDeviceDev")
    async def register_device(request: Request) -> JSONResponse:
        members = await _fields(request)
        device_id, point = _text(members, "DeviceID"), _point(members)
        language, (token_field, token) = _language(members, registry), _token(members)
        if registry is None:
            raise HTTPException(503, "no push destination is configured")
        devices = Devices(await run_in_threadpool(archive.ready))
        register = partial(registry.register, devices, device_id, point, language, token)
        try:
            return reply(200, await (subscribing.run(register) if token else run_in_threadpool(register)))
        except TokenRejected as error:
            raise HTTPException(400, f"{token_field} is not a registration token that FCM knows") from error
        except OSError as error:
            log.error("a phone could not be subscribed: %s", error)
            raise HTTPException(503, "the subscription failed; try again later") from error

    @router.post("/pushOpenRate")
    @router.post("/pushOpenRateDev")
    async def push_open_rate(request: Request) -> JSONResponse:
        members = await _fields(request)
        segment_id, device_id = _text(members, "SegmentID"), _text(members, "DeviceID")
        await run_in_threadpool(lambda: Devices(archive.ready()).note_opened(segment_id, device_id))
        return reply(200, "Success")

    @router.get("/getEvents")
    @router.get("/getEventsDev")
    async def get_events() -> JSONResponse:
        # After an earthquake every phone asks at once. Those that wait here hold no thread.
        async with listing_lock:
            if time.monotonic() - listing[0] > _LIST_FRESH_S:
                events = await run_in_threadpool(event_list, archive, registry.name if registry else "")
                listing[:] = time.monotonic(), events
            return reply(200, listing[1])

    return router
