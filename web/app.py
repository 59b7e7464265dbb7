"""The Flask application: the routes put together, and every failure turned into one line of JSON."""

import logging
from typing import Any

from flask import Flask, Response, request, send_from_directory
from werkzeug.exceptions import HTTPException, NotFound
from werkzeug.routing import AnyConverter, Map

from appliance.day.desk import Desk
from appliance.day.entry import FieldError, NotYetError
from appliance.errors import InputError
from appliance.names import DEPARTURES, KINDS, MARKINGS
from web.guard import Guard
from web.pin import WaitError, signing_key
from web.routes import box, demo, review, setup, tests
from web.wire import answer

log = logging.getLogger(__name__)

_WORDS = {"marking": MARKINGS, "departure": DEPARTURES, "kind": KINDS, "section": ("photo", "manual")}
_TYPES = {"js": "text/javascript", "css": "text/css", "svg": "image/svg+xml", "mp4": "video/mp4"}


def create_app(desk: Desk, pin: str) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.extensions["desk"] = desk
    app.url_map.converters.update({name: _one_of(words) for name, words in _WORDS.items()})
    Guard(desk.box.config.page, pin, signing_key(pin, desk.store.root)).install(app)
    for module in (box, tests, setup, review, *([demo] if desk.box.demo else [])):
        app.register_blueprint(module.routes, url_prefix="/api")
    app.add_url_rule("/", "page", _static, defaults={"name": "index.html"})
    app.add_url_rule("/static/<path:name>", "asset", _static)
    app.register_error_handler(Exception, _refusal)

    @app.before_request
    def name_the_test() -> None:
        parts = request.view_args or {}
        try:
            if "test_id" in parts:
                parts["test_id"] = desk.store.get(parts["test_id"]).test.id
        except InputError:
            raise NotFound("this box has no such test") from None

    @app.after_request
    def tell_other_phones(response: Response) -> Response:
        if request.method == "POST" and response.status_code in (200, 400):
            desk.touch()
        return response

    return app


def _static(name: str) -> Response:
    """Types are stated, since some systems' registries call a script plain text. Nothing is cached by
    date: files of an upgrade may carry older dates than those they replace. Safari plays a video only if
    it may ask for byte ranges."""
    mimetype = _TYPES.get(name.rpartition(".")[2])
    ranges = mimetype == "video/mp4"
    response = send_from_directory("static", name, mimetype=mimetype, conditional=ranges, etag=False)
    response.headers["Cache-Control"] = "no-store"
    return response


def _one_of(words: tuple[str, ...]) -> type[AnyConverter]:
    class OneOf(AnyConverter):
        def __init__(self, url_map: Map) -> None:
            super().__init__(url_map, *words)

    return OneOf


def _refusal(error: Exception) -> Response:
    body: dict[str, Any] = {"error": str(error)}
    if isinstance(error, NotYetError):
        return answer({"wait": str(error)}, 202)
    if isinstance(error, FieldError):
        body["field"] = error.field
    if isinstance(error, InputError):
        return answer(body, 429 if isinstance(error, WaitError) else 400)
    if isinstance(error, HTTPException):
        return answer({"error": error.description}, error.code or 500)
    if isinstance(error, OSError):
        return answer({"error": f"the box's card refused ({error.strerror}): check its free space"}, 507)
    log.error("%s %r failed", request.method, request.path, exc_info=error)
    return answer({"error": f"the box failed at this ({type(error).__name__}): try again"}, 500)
