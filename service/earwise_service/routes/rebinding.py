"""The guard of a service with no key against DNS rebinding.

Any site can point its own name at the service's address, and so pass for the service's own page.
That takes a browser, a name in the public DNS, and plain HTTP, since no certificate would match.
"""

import ipaddress
from urllib.parse import urlsplit

from starlette.requests import HTTPConnection

from earwise_service.base.errors import OriginError
from earwise_service.base.settings import Settings

# Nobody can register a name under these.
_PRIVATE_DOMAINS = (".local", ".internal", ".home.arpa", ".lan", ".home", ".corp", ".localdomain")


def check_host(connection: HTTPConnection, settings: Settings) -> None:
    """Beyond loopback a service has names that it cannot know, so only a risky one is refused."""
    host = connection.headers.get("host", "").lower()
    try:
        name = urlsplit(f"//{host}").hostname or "localhost"
        known = ("localhost", *(urlsplit(origin).hostname for origin in settings.allow_origin))
        if name in known or name.endswith(".localhost"):
            return
        if settings.is_loopback or (_is_public(name) and _is_plain_browser(connection)):
            ipaddress.ip_address(name)
    except ValueError:
        origin = f"{'https' if connection.scope['scheme'] in ('https', 'wss') else 'http'}://{host}"
        raise OriginError(
            f"the host name {host[:100]!r} needs --allow-origin {origin[:108]}, or else a key"
        ) from None


def _is_public(name: str) -> bool:
    return "." in name and not name.endswith(_PRIVATE_DOMAINS)


def _is_plain_browser(connection: HTTPConnection) -> bool:
    """Whether this may be a browser that did not use TLS, by signs that no page can hide."""
    headers = connection.headers
    # Browsers send Sec-Fetch headers only over TLS, and Node's fetch always. A page cannot.
    if "sec-fetch-mode" in headers or headers.get("origin", "").startswith("https://"):
        return False
    # In some browsers a page can replace either of these, but it cannot remove the first.
    return "accept-language" in headers or headers.get("user-agent", "").startswith("Mozilla/")
