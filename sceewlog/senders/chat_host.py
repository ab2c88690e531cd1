"""Which web server one of Apprise's services talks to. What stands as the host of its URL is often a token."""

import re
from typing import Any

_CLOUD_ADDRESSES = ("notify_url", "webhook_url", "cloud_notify_url", "api_url")


def web_origin(service: Any) -> str:
    """Such as https://api.telegram.org. Empty if Apprise does not tell."""
    with_host = ["{host}" in template for template in service.templates]
    host = service.host or ""
    # Where the host is optional, a single word in its place may be a token.
    if host and any(with_host) and (all(with_host) or service.port or re.search(r"[.:]|^localhost$", host)):
        return f"{'https' if service.secure else 'http'}://{host}" + (f":{service.port}" if service.port else "")
    for name in _CLOUD_ADDRESSES:
        # Of the class, whose constants hold no token, and whose properties do not go to the network.
        if found := re.match(r"https://[\w.-]+(?=/|$)", str(getattr(type(service), name, ""))):
            return found[0]
    return ""
