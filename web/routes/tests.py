"""Tests, their procedure, their data sheets and their pictures."""

from flask import Blueprint, request, send_file

from appliance.day import attachments, lifecycle
from appliance.day.attachments import Section
from appliance.day.entry import Units
from appliance.procedure.file import DEFAULT, dump_procedure, parse_procedure
from appliance.storage import sheets, template
from appliance.storage.fields import PLACEHOLDERS
from web.wire import desk, download, route, text_upload, upload

routes = Blueprint("tests", __name__)


@route(routes, "GET", "/tests")
def listing() -> object:
    return lifecycle.listing(desk().store)


@route(routes, "POST", "/tests")
def create(*, name: str, procedure: str = DEFAULT) -> object:
    return {"id": lifecycle.create(desk().station, name, lifecycle.named_procedure(procedure)).test.id}


@route(routes, "POST", "/tests/<test_id>/switch")
def switch(test_id: str) -> None:
    lifecycle.switch(desk().station, test_id)


@route(routes, "POST", "/tests/<test_id>/closed")
def set_closed(test_id: str, *, closed: bool) -> None:
    lifecycle.set_closed(desk().station, test_id, closed)


@route(routes, "POST", "/tests/<test_id>/name")
def rename(test_id: str, *, text: str) -> None:
    lifecycle.rename(desk().store, test_id, text)


@route(routes, "POST", "/tests/<test_id>/procedure")
def choose_procedure(test_id: str, *, procedure: str) -> None:
    lifecycle.set_procedure(desk().station, test_id, lifecycle.named_procedure(procedure))


@route(routes, "POST", "/tests/<test_id>/procedure.toml")
def upload_procedure(test_id: str) -> None:
    lifecycle.set_procedure(desk().station, test_id, parse_procedure(*text_upload()))


@route(routes, "GET", "/tests/<test_id>/procedure.toml")
def download_procedure(test_id: str) -> object:
    text = dump_procedure(desk().store.get(test_id).test.procedure)
    return download(text.encode(), "procedure.toml", "application/toml")


@route(routes, "POST", "/tests/<test_id>/attest")
def attest(test_id: str, *, code: str, attested: bool) -> None:
    lifecycle.attest(desk().store, test_id, code, attested)


@route(routes, "POST", "/tests/<test_id>/cells")
def choose_cells(test_id: str, *, cells: list[str]) -> None:
    lifecycle.choose_cells(desk().store, test_id, cells)


@route(routes, "POST", "/tests/<test_id>/details")
def set_detail(test_id: str, *, key: str, text: str, units: Units = "metric") -> None:
    lifecycle.set_detail(desk().store, test_id, key, text, units)


@route(routes, "GET", "/tests/<test_id>/sheets")
def sheet_state(test_id: str) -> object:
    """For the page alone, as are the routes of the template and the logo."""
    stored = desk().store.get(test_id)
    return {
        "template_differs": template.differences(desk().store, stored),
        "missing_photos": sheets.missing_photos(stored),
        "attestations": stored.attestations(),
        "standard": {f.key: sheets.standard(f, stored.test.procedure) for f in sheets.FIELDS if f.standard},
        "placeholders": PLACEHOLDERS,
    }


@route(routes, "POST", "/tests/<test_id>/template")
def use_template(test_id: str) -> None:
    lifecycle.use_template(desk().store, test_id)


@route(routes, "POST", "/tests/<test_id>/logo")
def set_logo(test_id: str) -> None:
    stream, name = upload(attachments.MAX_BYTES)
    with desk().box.exporter.held_back(name):
        attachments.set_logo(desk().store, test_id, stream, name)


@route(routes, "POST", "/tests/<test_id>/logo/remove")
def remove_logo(test_id: str) -> None:
    attachments.set_logo(desk().store, test_id, None)


@route(routes, "POST", "/tests/<test_id>/instruments")
def add_instrument(test_id: str) -> None:
    lifecycle.add_instrument(desk().store, test_id)


@route(routes, "POST", "/tests/<test_id>/instruments/<int:index>")
def set_instrument(test_id: str, index: int, *, key: str, text: str) -> None:
    lifecycle.set_instrument(desk().store, test_id, index, key, text)


@route(routes, "POST", "/tests/<test_id>/instruments/<int:index>/remove")
def remove_instrument(test_id: str, index: int) -> None:
    lifecycle.remove_instrument(desk().store, test_id, index)


@route(routes, "POST", "/tests/<test_id>/pictures/<section:section>")
def attach(test_id: str, section: Section) -> None:
    stream, name = upload(attachments.MAX_BYTES)
    with desk().box.exporter.held_back(name):
        attachments.attach(desk().store, test_id, section, stream, name, request.args.get("caption", ""))


@route(routes, "POST", "/tests/<test_id>/pictures/<section:section>/<file>")
def set_caption(test_id: str, section: Section, file: str, *, text: str) -> None:
    attachments.set_caption(desk().store, test_id, section, file, text)


@route(routes, "POST", "/tests/<test_id>/pictures/<section:section>/<file>/remove")
def remove_picture(test_id: str, section: Section, file: str) -> None:
    attachments.remove(desk().store, test_id, section, file)


@route(routes, "GET", "/tests/<test_id>/files/<file>")
def picture(test_id: str, file: str) -> object:
    """The name is a digest of the contents, so a phone may keep it."""
    path = attachments.path_of(desk().store.get(test_id), file)
    response = send_file(path, "image/png" if path.suffix == ".png" else "image/jpeg")
    response.headers["Cache-Control"] = "private, max-age=86400, immutable"
    return response
