"""One of Apprise's services, and where it posts. What stands as the host of its URL is often a token."""

import logging
import re
import sys
from typing import Any

from sceewlog.errors import require

_CLOUD_ADDRESSES = ("notify_url", "webhook_url", "cloud_notify_url", "api_url")
_ROOM_LISTS = ("targets", "channels", "rooms", "topics", "users")


def make_service(url: str) -> Any:
    """Raises ValueError, without a text, if Apprise cannot use the URL."""
    apprise = require("apprise", "chat", "a destination of type chat")
    logger = logging.getLogger("apprise")  # its messages may hold tokens
    logger.handlers, logger.propagate = [logging.NullHandler()], False
    logger.setLevel(logging.CRITICAL)
    # Without images, no room fetches anything from Apprise's site.
    asset = apprise.AppriseAsset(
        app_id="sceewlog", app_desc="Earthquake early warning", image_url_mask="", image_url_logo=""
    )
    try:
        service = apprise.Apprise.instantiate(url, asset=asset)
    except Exception:  # its text may quote the URL
        service = None
    if service is None:
        raise ValueError
    service.redirects = False  # a redirected POST becomes a GET, whose success would pass for a delivery
    return service


def web_origin(service: Any) -> str:
    """Such as https://api.telegram.org. Empty if Apprise does not tell, or the service is not on the web."""
    if not hasattr(sys.modules[type(service).__module__], "requests"):
        return ""
    with_host = ["{host}" in template for template in service.templates]
    host = service.host or ""
    # Where the host is optional, a single word in its place may be a token.
    if host and any(with_host) and (all(with_host) or service.port or re.search(r"[.:]|^localhost$", host)):
        secure = service.secure or not service.protocol
        return f"{'https' if secure else 'http'}://{host}" + (f":{service.port}" if service.port else "")
    is_bot = getattr(service, "mode", "") == "bot"  # Slack's bots and webhooks have different hosts
    for name in ("api_url",) * is_bot + _CLOUD_ADDRESSES:
        # Of the class, whose constants hold no token, and whose properties do not go to the network.
        if found := re.match(r"https://[\w.-]+(?=/|$)", str(getattr(type(service), name, ""))):
            return found[0]
    return ""


def may_share_a_room(one: Any, other: Any) -> bool:
    if type(one) is not type(other):
        return False
    rooms, other_rooms = _rooms(one), _rooms(other)
    # A webhook may be tied to its room, and then ignores the one that it is given.
    chooses_room = rooms and other_rooms and "hook" not in str(getattr(one, "mode", ""))
    if one.url_identifier == other.url_identifier and not chooses_room:
        return True
    return bool(rooms & other_rooms) and web_origin(one) == web_origin(other)


def _rooms(service: Any) -> set[str]:
    targets = [target for name in _ROOM_LISTS for target in vars(service).get(name) or () if target]
    # A pair is a room with its kind, or with a thread in it.
    names = (max((str(p) for p in t if p), key=len) if isinstance(t, tuple | list) else str(t) for t in targets)
    return {name.casefold().lstrip("#@") for name in names}
