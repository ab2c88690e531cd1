"""Options of webhooks and chat rooms."""

import re
from dataclasses import dataclass
from pathlib import Path

from sceewlog.config import kinds as k
from sceewlog.config.declare import option


def _urls(words: k.Words, _: object) -> k.Words:
    # A comma inside quotes belongs to the URL, unless another URL follows it.
    return tuple(url for word in words for url in re.split(r"[,;\s]+(?=\w+://)", word.strip()) if url)


_URLS = k.Kind("list:string", "a list of URLs, each in quotes", _urls)
_QUOTED = k.Kind("string", "one text in quotes", k.LINE.read)
_TEST_URL = "A URL for staff, where the self-test posts. Empty: it only checks the link."


@dataclass(frozen=True)
class WebhookSettings:
    url: str = option("url", _QUOTED, "", "Where each message is posted. It is never logged.", secret=True)
    test_url: str = option("testUrl", _QUOTED, "", _TEST_URL, secret=True)
    secret: str = option(
        "secret", _QUOTED, "", "Standard Webhooks key, as whsec_ and base64. Empty: no signature.", secret=True
    )
    timeout_s: float = option("timeout", k.SECONDS, "3", "Longest wait for a connection or an answer.", "s")
    ca_file: Path | None = option("caFile", k.FILE, "none", "Authorities to trust (PEM), in place of the system's.")


@dataclass(frozen=True)
class ChatSettings:
    urls: tuple[str, ...] = option("urls", _URLS, "", "An Apprise URL for each room. None is logged.", secret=True)
    test_url: str = option("testUrl", _QUOTED, "", _TEST_URL, secret=True)
    ca_file: Path | None = option("caFile", k.FILE, "none", "Authorities to trust (PEM), in place of the public ones.")
    language: str = option("language", k.LINE, "en", "Language tag of the texts.")
    magnitude_change: float = option(
        "magnitudeChange", k.number(0), "0.5", "An update is posted if the magnitude has changed by this much."
    )
    epicentre_change_km: float = option(
        "epicentreChange", k.number(0), "50", "An update is also posted if the epicentre has moved this far.", "km"
    )
    timeout_s: float = option("timeout", k.SECONDS, "5", "Longest wait for a connection or an answer.", "s")
