"""The box itself: its health, its exports and its switches."""

from flask import Blueprint, request, send_file
from werkzeug.exceptions import NotFound

from appliance.box.doctor import diagnose
from appliance.box.power import check_nothing_is_lost, shut_down
from appliance.box.support import FILE_NAME, support_file
from appliance.day import attachments, learning, parked, vehicle
from appliance.judge.scoring import Summary
from appliance.names import KIND_LABELS, MARKING_LABELS
from appliance.procedure.file import load_procedure, shipped
from appliance.storage import sheets
from web.wire import MAX_TEXT_BYTES, body_of, desk, download, route

routes = Blueprint("box", __name__)

_NO_TEST = Summary(overall="incomplete", passed=0, counted=0, series=(), runs=(), procedure="")


@route(routes, "GET", "/status")
def status() -> object:
    return desk().status()


@route(routes, "GET", "/runs")
def runs() -> object:
    stored = desk().store.current()
    return stored.summary if stored else _NO_TEST


@route(routes, "GET", "/doctor")
def doctor() -> object:
    return diagnose(desk().box)


@route(routes, "GET", "/support.zip")
def support() -> object:
    return download(support_file(desk().box), FILE_NAME, "application/zip")


@route(routes, "GET", "/overview")
def overview() -> object:
    return desk().overview()


@route(routes, "GET", "/vocabulary")
def vocabulary() -> object:
    return {
        "sheets": sheets.SHEETS,
        "fields": sheets.FIELDS,
        "captions": sheets.PHOTO_CAPTIONS,
        "kinds": KIND_LABELS,
        "markings": MARKING_LABELS,
        "procedures": [load_procedure(name) for name in shipped()],
        "usual_channels": learning.USUAL_CHANNELS,
        "longest_recording_s": learning.LONGEST_S,
        "still_mps": parked.STILL_MPS,
        "length": vehicle.LENGTH,
        "picture_bytes": attachments.MAX_BYTES,
        "picture_limits": attachments.LIMITS,
        "text_bytes": MAX_TEXT_BYTES,
    }


@route(routes, "GET", "/task")
def task() -> object:
    return {"status": desk().tasks.status, "result": desk().tasks.result}


@route(routes, "POST", "/selftest")
def selftest() -> None:
    desk().selftest()


@route(routes, "POST", "/unit")
def choose_unit(*, sender: str) -> None:
    desk().station.choose_unit(sender)


@route(routes, "POST", "/shutdown")
def shutdown() -> None:
    """The body may be left out, as scripts for 1.0.0 do."""
    losing_runs = body_of(losing_runs=(int, 0))["losing_runs"] if request.content_length else 0
    check_nothing_is_lost(desk().station, losing_runs)
    shut_down(desk().box.config)


@route(routes, "GET", "/sticks")
def sticks() -> object:
    return desk().box.exporter.sticks()


@route(routes, "POST", "/sticks/eject")
def eject(*, stick: str) -> None:
    desk().box.exporter.eject(stick)


@route(routes, "POST", "/sticks/auto")
def auto_export(*, on: bool) -> None:
    desk().store.change_settings(auto_export=on)


@route(routes, "POST", "/tests/<test_id>/usb")
def export_to_stick(test_id: str, *, stick: str) -> None:
    desk().box.exporter.start_usb(test_id, stick)


@route(routes, "POST", "/tests/<test_id>/download")
def prepare_download(test_id: str, *, what: str, invalid_plots: bool = False) -> None:
    desk().box.exporter.start_download(test_id, what, invalid_plots)


@route(routes, "GET", "/download")
def finished_download() -> object:
    path = desk().box.exporter.download_path()
    if path is None or not path.is_file():
        raise NotFound("there is nothing to download: build the report or the bundle first")
    return send_file(path, as_attachment=True)
