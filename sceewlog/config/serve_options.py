"""Options of `sceewlog serve`."""

from dataclasses import dataclass

from sceewlog.config import kinds as k
from sceewlog.config.declare import option


@dataclass(frozen=True)
class ServeSettings:
    address: str = option("address", k.HOST, "127.0.0.1", "Address of the device routes of `sceewlog serve`.")
    port: int = option("port", k.PORT, "8080", "Their port.")
    operator_address: str = option("operatorAddress", k.HOST, "127.0.0.1", "Address of the operator pages.")
    operator_port: int = option("operatorPort", k.PORT, "8081", "Their port.")
    public_pages: bool = option("publicPages", k.BOOLEAN, "false", "Also serve the pages beside the device routes.")
    destination: str = option("destination", k.LINE, "", "The push destination that devices join. Empty: the first.")
    rate_limit: int = option("rateLimit", k.integer(1, 10**7), "60", "Requests a minute from one client address.")
    trusted_proxies: tuple[str, ...] = option(
        "trustedProxies",
        k.LIST,
        "",
        "Addresses or ranges of proxies whose X-Forwarded-For, -Proto, -Host and -Prefix count.",
    )
    max_viewers: int = option("maxViewers", k.integer(1, 10**4), "300", "Open live displays on each of the two ports.")
    tile_url: str = option(
        "tileUrl",
        k.pattern(
            r"(https?://(\{s\}\.)?[A-Za-z0-9.-]+(:\d+)?/(?=.*\{z\})(?=.*\{x\})(?=.*\{-?y\})([^\s{}]|\{([zxyr]|-y)\})+)?",
            "a URL with {z}, {x} and {y}",
        ),
        "",
        "Map tiles for the live display, which every viewer fetches. Empty: the built-in coastline.",
    )
    tile_credit: str = option("tileCredit", k.LINE, "", "The credit that the tiles' provider asks for, as plain text.")
