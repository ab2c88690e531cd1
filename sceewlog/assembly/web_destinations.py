"""Webhooks and chat rooms. No message here quotes a URL."""

from collections.abc import Iterator
from functools import partial

from sceewlog.assembly.destination_builder import DestinationBuilder
from sceewlog.config.load import DestinationSettings
from sceewlog.delivery.destination import Destination
from sceewlog.delivery.identified import IdentifiedDestination
from sceewlog.errors import InputError
from sceewlog.formats.chat import ChatText
from sceewlog.senders.base import Sender

_MEDIA_TYPES = {
    "geojson": "application/geo+json",
    "json": "application/json",
    "txt": "text/plain; charset=utf-8",
    "xml": "application/xml",
}
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class WebDestinations(DestinationBuilder):
    def _webhook(self, configured: DestinationSettings) -> Iterator[Destination]:
        form = self._format(configured, "geojson")
        media_type = _MEDIA_TYPES.get(form.extension, "application/octet-stream")
        sender = partial(self._webhook_sender, configured, media_type)
        yield IdentifiedDestination.like(self._make(configured, form, sender, takes_tests=form.marks_tests))

    def _webhook_sender(self, configured: DestinationSettings, media_type: str) -> Sender:
        from sceewlog.senders.http_link import HttpLink, split_url
        from sceewlog.senders.tls import verifying_context
        from sceewlog.senders.webhook import MIN_KEY_BYTES, WebhookSender, signing_key

        own, prefix = configured.own, configured.prefix
        try:
            url = split_url(own.url)
        except ValueError:
            raise InputError(f'{prefix}url: must be like "https://example.org/alerts", in quotes') from None
        try:
            key = signing_key(own.secret) if own.secret else None
        except ValueError:
            raise InputError(f"{prefix}secret: must be whsec_ and {MIN_KEY_BYTES} or more bytes in base64") from None
        make_link = partial(HttpLink, url, verifying_context(own.ca_file), own.timeout_s)
        try:
            sender = WebhookSender(make_link, key, media_type)
        except ValueError:
            raise InputError(f"{configured.name}: the variable https_proxy must be like http://proxy:3128") from None
        if url.scheme == "http" and url.hostname not in _LOOPBACK:
            self._formats.configuration.values.warnings.append(f"{prefix}url: http is not encrypted; prefer https")
        return sender

    def _chat(self, configured: DestinationSettings) -> Iterator[Destination]:
        """A destination for each room, so that a retry for one neither delays the others nor repeats their text."""
        self._only(configured)
        own = configured.own
        form = ChatText(own, self._formats.gazetteer if self._settings.cities_file else None)
        if self._offline:
            yield self._make(configured, form, Sender)
            return
        if not own.urls:
            raise InputError(f'{configured.prefix}urls: must hold an Apprise URL, such as "tgram://TOKEN/CHAT"')
        for number, url in enumerate(own.urls, 1):
            name = f"{configured.name}.{number}" if len(own.urls) > 1 else configured.name
            yield self._make(configured, form, partial(_chat_sender, configured, number, url), name=name)


def _chat_sender(configured: DestinationSettings, number: int, url: str) -> Sender:
    from sceewlog.senders.chat import ChatSender

    try:
        return ChatSender(url, configured.own.timeout_s)
    except ValueError:
        raise InputError(
            f"{configured.prefix}urls: Apprise cannot use URL {number}; check its service and tokens, and quote it"
        ) from None
