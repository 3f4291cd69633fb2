"""Who may use the page. There are no cookies, so a browser adds no authority to another site's request."""

import hmac
import re
import socket
from collections.abc import Mapping, Sequence
from ipaddress import ip_address
from pathlib import Path

from thermorig.config.addresses import is_local
from thermorig.config.errors import InputError, RefusedError

TOKEN_VARIABLE = "THERMORIG_WEB_TOKEN"
_TOKEN = re.compile(r"[!-~]{16,512}")
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+?)\.?)(?::[0-9]{1,5})?")
_MAKE_ONE = "Make one with 'openssl rand -hex 16'"

HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data: blob:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def read_token(path: Path) -> str:
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            return file.read(1024).strip()
    except OSError as error:
        raise InputError(
            f"--token-file {path}: {error.strerror}. Name a file that holds the token."
        ) from None


class Access:
    """`names` are further host names by which the page is reached, as through a proxy."""

    def __init__(self, host: str, token: str | None = None, names: Sequence[str] = ()) -> None:
        if token is None and (names or not is_local(f"tcp://{host}:0")):
            raise InputError(
                f"A page that other machines can reach needs a token. {_MAKE_ONE}, "
                f"and give it by --token-file or {TOKEN_VARIABLE}."
            )
        if token is not None and not _TOKEN.fullmatch(token):
            raise InputError(f"The token must be 16 to 512 ASCII characters, with no spaces. {_MAKE_ONE}.")
        self.host = host
        self._token = token
        machine = socket.gethostname()
        own = (host, machine, f"{machine}.local", *names) if token else ()
        self._names = {name.lower() for name in ("localhost", *own)}

    def check_source(self, headers: Mapping[str, str], acts: bool) -> None:
        """Refuse what another site's page could have sent. A request that `acts` must name its origin."""
        host = headers.get("Host", "").lower()
        if not self._is_ours(host):
            raise RefusedError(
                "The page is not served under this host name. Use its IP address, or start it with --name.",
                code="forbidden",
            )
        origin = headers.get("Origin")
        if (acts or origin is not None) and str(origin).lower() not in (f"http://{host}", f"https://{host}"):
            raise RefusedError("Only the rig's own page may ask for this.", code="forbidden")

    def admits(self, offered: str) -> bool:
        return self._token is None or hmac.compare_digest(
            offered.encode(errors="replace"), self._token.encode()
        )

    def _is_ours(self, host: str) -> bool:
        """DNS rebinding needs a name of the other site's choosing, so a bare address is safe."""
        if not (match := _HOST.fullmatch(host)):
            return False
        name = match[1] or match[2]
        try:
            return ip_address(name).is_loopback or self._token is not None
        except ValueError:
            return name in self._names
