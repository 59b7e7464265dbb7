"""Who may ask what: the Host check, the operator's cookie, the CSRF token and the security headers."""

import hmac
import ipaddress
import secrets
from urllib.parse import urlsplit

from flask import Flask, Response, request
from werkzeug.exceptions import Forbidden, MisdirectedRequest, Unauthorized

from appliance.config import PageConfig
from appliance.day.entry import FieldError
from web.pin import PinGate
from web.wire import answer, body_of

CSRF_HEADER = "X-CSRF-Token"

_COOKIE_LASTS_S = 400 * 86_400
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; media-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}


class Guard:
    """Anybody on the hotspot may read. Every other request needs the cookie and its token."""

    def __init__(self, page: PageConfig, pin: str, key: bytes) -> None:
        self._names = {name.casefold().rstrip(".") for name in ("localhost", page.host, *page.names)}
        self._gate, self._key = PinGate(pin), key
        # Cookies know no ports, so two demos on one machine would otherwise sign each other's phones out.
        self._cookie = f"ldwbox-{self._signed('name', '')[:8]}"

    def install(self, app: Flask) -> None:
        app.before_request(self._admit)
        app.after_request(_with_headers)
        app.add_url_rule("/api/session", "session", self._session)
        app.add_url_rule("/api/session", "sign_in", self._sign_in, methods=["POST"])

    def _admit(self) -> None:
        if not self._ours(request.headers.get("Host", "")):
            raise MisdirectedRequest("open the box by its numeric address, or add this name to page.names")
        if request.method in ("GET", "HEAD", "OPTIONS"):
            return
        origin = request.headers.get("Origin")
        if origin is not None and origin.casefold() != f"{request.scheme}://{request.host}".casefold():
            raise Forbidden("changes are taken only from the box's own page")
        if request.endpoint == "sign_in":
            return
        token = self._token()
        if token is None:
            raise Unauthorized("enter the operator PIN to make changes")
        if not _same(token, request.headers.get(CSRF_HEADER, "")):
            raise Forbidden("this page is out of date: load it again")

    def _ours(self, host: str) -> bool:
        """Rebinding a name to the box takes a name, so any numeric address will do."""
        try:
            name = (urlsplit(f"//{host}").hostname or "").rstrip(".")
            return name in self._names or bool(ipaddress.ip_address(name))
        except ValueError:
            return False

    def _session(self) -> Response:
        return answer({"token": self._token()})

    def _sign_in(self) -> Response:
        if not self._gate.admits(body_of(pin=str)["pin"]):
            raise FieldError("pin", "that is not this box's PIN")
        phone = secrets.token_hex(16)
        response = answer({"token": self._signed("csrf", phone)})
        # By hand, since Flask would add an expiry date from the box's wall clock, which is never set.
        response.headers["Set-Cookie"] = (
            f"{self._cookie}={phone}.{self._signed('cookie', phone)}; "
            f"Max-Age={_COOKIE_LASTS_S}; Path=/; HttpOnly; SameSite=Strict"
        )
        return response

    def _token(self) -> str | None:
        """The CSRF token of a phone that has given the PIN."""
        phone, _, signature = request.cookies.get(self._cookie, "").partition(".")
        return self._signed("csrf", phone) if _same(self._signed("cookie", phone), signature) else None

    def _signed(self, purpose: str, phone: str) -> str:
        return hmac.digest(self._key, f"{purpose} {phone}".encode(errors="replace"), "sha256").hex()


def _same(ours: str, theirs: str) -> bool:
    return hmac.compare_digest(ours.encode(), theirs.encode(errors="replace"))


def _with_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")
    return response
