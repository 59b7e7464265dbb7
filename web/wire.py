"""JSON and files, in and out: what every route is made with."""

import inspect
import io
from collections.abc import Callable
from functools import cache, wraps
from typing import IO, Any, TypeVar

import msgspec
from flask import Blueprint, Response, current_app, request, send_file
from werkzeug.exceptions import BadRequest, RequestEntityTooLarge, UnsupportedMediaType

from appliance.day.desk import Desk
from appliance.day.entry import upload_name

MAX_JSON_BYTES = 100_000
MAX_TEXT_BYTES = 4_000_000

Handler = TypeVar("Handler", bound=Callable[..., Any])


def desk() -> Desk:
    found: Desk = current_app.extensions["desk"]
    return found


def answer(value: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(value), status, mimetype="application/json")


def download(data: bytes, name: str, mimetype: str) -> Response:
    return send_file(io.BytesIO(data), mimetype, as_attachment=True, download_name=name)


def upload(most_bytes: int) -> tuple[IO[bytes], str]:
    """A file sent as the request's whole body, and its name from the query."""
    name = upload_name(request.args.get("name", ""))
    if (size := request.content_length or 0) > most_bytes:
        raise RequestEntityTooLarge(
            f"{name}: it has {size / 1e6:.1f} MB, and the limit is {most_bytes / 1e6:.0f} MB: "
            "send a smaller one"
        )
    return request.stream, name


def text_upload() -> tuple[bytes, str]:
    stream, name = upload(MAX_TEXT_BYTES)
    return stream.read(), name


def body_of(**types: Any) -> dict[str, Any]:
    """The request's JSON object, with just these keys. A (type, default) pair makes one optional."""
    if not request.is_json:
        raise UnsupportedMediaType("send JSON, as application/json")
    if (request.content_length or 0) > MAX_JSON_BYTES:
        raise RequestEntityTooLarge(f"a request has at most {MAX_JSON_BYTES // 1000} kB of JSON")
    try:
        return msgspec.structs.asdict(
            msgspec.json.decode(request.get_data(), type=_model(tuple(types.items())))
        )
    except (msgspec.MsgspecError, UnicodeDecodeError, RecursionError) as error:
        raise BadRequest(f"the request cannot be used: {str(error)[:200]}") from None


@cache
def _model(types: tuple[tuple[str, Any], ...]) -> Any:
    fields: list[Any] = [(name, *kind) if isinstance(kind, tuple) else (name, kind) for name, kind in types]
    return msgspec.defstruct("Body", fields, kw_only=True, forbid_unknown_fields=True)


def route(blueprint: Blueprint, method: str, rule: str) -> Callable[[Handler], Handler]:
    """A handler's keyword-only parameters are the keys of its JSON body, checked against their
    annotations. What it returns is sent as JSON, unless it is a response already."""

    def register(handler: Handler) -> Handler:
        types = {
            name: one.annotation if one.default is one.empty else (one.annotation, one.default)
            for name, one in inspect.signature(handler).parameters.items()
            if one.kind is one.KEYWORD_ONLY
        }

        @wraps(handler)
        def view(**parts: Any) -> Response:
            result = handler(**parts, **(body_of(**types) if types else {}))
            return result if isinstance(result, Response) else answer({} if result is None else result)

        blueprint.add_url_rule(rule, view_func=view, methods=[method])
        return handler

    return register
