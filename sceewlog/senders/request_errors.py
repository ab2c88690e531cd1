"""What went wrong in a call of requests, whose own words quote the URL."""

from requests.exceptions import ProxyError
from requests.utils import get_environ_proxies, select_proxy

from sceewlog.errors import describe


def root_cause(error: BaseException) -> str:
    while cause := error.__cause__ or error.__context__:
        error = cause
    return describe(error) if isinstance(error, OSError) and not hasattr(error, "request") else type(error).__name__


def through_proxy(error: BaseException, url: str) -> str:
    """The words that name the proxy, without its login, if it is to blame."""
    proxy = select_proxy(url, get_environ_proxies(url)) if isinstance(error, ProxyError) else None
    return f" through the proxy {proxy.rpartition('@')[2].rpartition('://')[2].rstrip('/')}" if proxy else ""
