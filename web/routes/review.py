"""Looking at runs, correcting them, and comparing tests."""

import io

from flask import Blueprint, Response, request, send_file

from appliance.day import against, corrections, lifecycle, plots, rejudging, space, views
from appliance.export.compare_tests import Comparison, compare, to_csv
from appliance.export.iso_mme import keys
from appliance.names import Departure, Kind, Marking
from appliance.procedure.file import parse_procedure
from web.wire import desk, download, route, text_upload

routes = Blueprint("review", __name__)

_RUN = "/tests/<test_id>/runs/<int:number>"


@route(routes, "GET", _RUN)
def run(test_id: str, number: int) -> object:
    return views.run_view(desk().store.get(test_id), number)


@route(routes, "GET", f"{_RUN}/plots")
def run_plots(test_id: str, number: int) -> object:
    return plots.plots(desk().store.get(test_id), number)


@route(routes, "GET", "/tests/<test_id>/series/<marking:marking>/<departure:departure>/overlay")
def overlay(test_id: str, marking: Marking, departure: Departure) -> object:
    return plots.overlay(desk().store.get(test_id), marking, departure)


@route(routes, "GET", f"{_RUN}/sound.wav")
def sound(test_id: str, number: int) -> object:
    return send_file(io.BytesIO(plots.sound(desk().store.get(test_id), number)), "audio/wav")


@route(routes, "POST", f"{_RUN}/notes")
def set_notes(test_id: str, number: int, *, text: str) -> None:
    corrections.set_notes(desk().store, test_id, number, text)


@route(routes, "POST", f"{_RUN}/void")
def void_run(test_id: str, number: int, *, void: bool, reason: str) -> None:
    corrections.void_run(desk().store, test_id, number, void, reason)


@route(routes, "POST", f"{_RUN}/faulty")
def mark_sensor(test_id: str, number: int, *, kind: Kind, faulty: bool, reason: str) -> None:
    corrections.mark_sensor(desk().store, test_id, number, kind, faulty, reason)


@route(routes, "POST", f"{_RUN}/onset")
def move_onset(test_id: str, number: int, *, kind: Kind, after_gate_s: str | None, reason: str) -> None:
    corrections.move_onset(desk().store, test_id, number, kind, after_gate_s, reason)


@route(routes, "POST", "/tests/<test_id>/series/<marking:marking>/<departure:departure>/void")
def void_series(test_id: str, marking: Marking, departure: Departure, *, void: bool, reason: str) -> None:
    corrections.void_series(desk().station, test_id, marking, departure, void, reason)


@route(routes, "POST", "/tests/<test_id>/judge-again")
def judge_again(test_id: str, *, reason: str, run: int | None = None, override: bool = False) -> None:
    desk().judge_again(test_id, reason, run, override)


@route(routes, "POST", "/tests/<test_id>/keep-runs")
def keep_runs(test_id: str, *, reason: str) -> None:
    rejudging.keep_runs(desk().store, test_id, reason)


@route(routes, "POST", "/tests/<test_id>/points/confirm")
def confirm_point(test_id: str, *, code: str, text: str, reason: str) -> None:
    rejudging.confirm_point(desk().store, test_id, code, text, reason)


@route(routes, "POST", "/tests/<test_id>/points/void")
def void_point(test_id: str, *, code: str, text: str, reason: str) -> None:
    rejudging.void_point(desk().store, test_id, code, text, reason)


@route(routes, "GET", "/tests/<test_id>/audit")
def audit(test_id: str) -> object:
    stored = desk().store.get(test_id)
    return views.audit_view(stored, stored.changes())


@route(routes, "POST", "/tests/<test_id>/view")
def view_under(test_id: str, *, procedure: str) -> None:
    desk().view_under(test_id, lifecycle.named_procedure(procedure))


@route(routes, "POST", "/tests/<test_id>/view.toml")
def view_under_file(test_id: str) -> None:
    desk().view_under(test_id, parse_procedure(*text_upload()))


@route(routes, "GET", "/tests/<test_id>/against")
def beside_other_rig(test_id: str) -> object:
    return {"compared": desk().store.get(test_id).side_by_side()}


@route(routes, "GET", "/tests/<test_id>/against.svg")
def other_rig_plot(test_id: str) -> object:
    return Response(against.plot(desk().store.get(test_id)), mimetype="image/svg+xml")


@route(routes, "POST", "/tests/<test_id>/against")
def upload_other_rig(test_id: str) -> None:
    store, unit = desk().store, request.args.get("unit") or None
    against.keep_rig(store, test_id, against.read_rig(store.get(test_id), *text_upload(), unit))


@route(routes, "POST", "/tests/<test_id>/against/remove")
def remove_other_rig(test_id: str) -> None:
    against.keep_rig(desk().store, test_id, None)


@route(routes, "GET", "/iso-mme.toml")
def iso_mme_keys() -> object:
    return download(keys.table_of(desk().store.root), keys.FILE, "application/toml")


@route(routes, "POST", "/iso-mme.toml")
def upload_iso_mme_keys() -> None:
    keys.keep_table(desk().store.root, *text_upload())


@route(routes, "POST", "/iso-mme/reset")
def reset_iso_mme_keys() -> None:
    (desk().store.root / keys.FILE).unlink(missing_ok=True)


@route(routes, "GET", "/space")
def holdings() -> object:
    return space.holdings(desk().store)


@route(routes, "POST", "/tests/<test_id>/remove")
def remove(test_id: str, *, typed_id: str = "") -> None:
    space.remove(desk().box, test_id, typed_id)


@route(routes, "GET", "/compare")
def comparison() -> list[Comparison]:
    return compare(lifecycle.chosen(desk().store, request.args.getlist("test")))


@route(routes, "GET", "/compare.csv")
def comparison_csv() -> object:
    return download(to_csv(comparison()), "comparison.csv", "text/csv")
