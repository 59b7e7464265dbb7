"""The setup: tires, courses, alerts and line checks."""

from functools import partial

from flask import Blueprint
from werkzeug.exceptions import NotFound

from appliance.day import learning, vehicle
from appliance.day.entry import Units
from appliance.names import Departure, Kind, Marking
from appliance.setup.file import dump_setup
from appliance.setup.model import Channel, Point, Signals, Steering
from appliance.setup.points import dump_points
from web.wire import desk, download, route, text_upload

routes = Blueprint("setup", __name__)

_SERIES = "/tests/<test_id>/series/<marking:marking>/<departure:departure>"
_Wiring = dict[Kind, tuple[Channel, ...]]


@route(routes, "POST", "/tests/<test_id>/tyres")
def set_tyres(test_id: str, *, typed: dict[str, str], units: Units = "metric") -> object:
    change = partial(vehicle.set_tyres, desk().store, test_id, typed, units)
    return {"warnings": desk().change_tyres(test_id, change)}


@route(routes, "POST", "/tests/<test_id>/signals")
def set_signals(test_id: str, *, signals: Signals) -> None:
    vehicle.set_signals(desk().store, test_id, signals)


@route(routes, "POST", "/tests/<test_id>/steering")
def set_steering(test_id: str, *, on: bool, directional: bool = True) -> None:
    vehicle.set_steering(desk().store, test_id, Steering(directional) if on else None)


@route(routes, "GET", "/tests/<test_id>/setup.toml")
def download_setup(test_id: str) -> object:
    text = dump_setup(desk().store.get(test_id).setup)
    return download(text.encode(), f"setup-{test_id}.toml", "application/toml")


@route(routes, "POST", "/tests/<test_id>/setup.toml")
def upload_setup(test_id: str) -> object:
    change = partial(vehicle.upload_setup, desk().store, test_id, *text_upload())
    return {"warnings": desk().change_tyres(test_id, change)}


@route(routes, "POST", f"{_SERIES}/point")
def add_point(test_id: str, marking: Marking, departure: Departure) -> None:
    desk().surveyor.add_point(test_id, marking, departure)


@route(routes, "POST", f"{_SERIES}/point/remove")
def remove_point(test_id: str, marking: Marking, departure: Departure, *, point: Point) -> None:
    desk().surveyor.remove_point(test_id, marking, departure, point)


@route(routes, "POST", f"{_SERIES}/gate")
def set_gate(test_id: str, marking: Marking, departure: Departure) -> None:
    desk().surveyor.set_gate(test_id, marking, departure)


@route(routes, "POST", f"{_SERIES}/reverse")
def reverse(test_id: str, marking: Marking, departure: Departure) -> None:
    desk().surveyor.reverse(test_id, marking, departure)


@route(routes, "POST", f"{_SERIES}/start-over")
def start_over(test_id: str, marking: Marking, departure: Departure) -> None:
    desk().surveyor.start_over(test_id, marking, departure)


@route(routes, "POST", f"{_SERIES}/save")
def save_course(test_id: str, marking: Marking, departure: Departure) -> None:
    desk().surveyor.save(test_id, marking, departure)


@route(routes, "POST", f"{_SERIES}/discard")
def discard_draft(test_id: str, marking: Marking, departure: Departure) -> None:
    desk().surveyor.discard(test_id, marking, departure)


@route(routes, "POST", f"{_SERIES}/points.csv")
def upload_points(test_id: str, marking: Marking, departure: Departure) -> None:
    desk().surveyor.upload(test_id, marking, departure, *text_upload())


@route(routes, "GET", f"{_SERIES}/points.csv")
def download_points(test_id: str, marking: Marking, departure: Departure) -> object:
    course = desk().store.get(test_id).setup.course(marking, departure)
    if course is None:
        raise NotFound(f"{marking} {departure} has not been surveyed")
    return download(dump_points(course).encode(), f"{marking}-{departure}.csv", "text/csv")


@route(routes, "POST", f"{_SERIES}/line-check")
def line_check(test_id: str, marking: Marking, departure: Departure) -> object:
    return desk().checker.check(test_id, marking, departure)


@route(routes, "POST", f"{_SERIES}/rt-range")
def match_rt_range(test_id: str, marking: Marking, departure: Departure) -> object:
    return desk().checker.match_rt_range(test_id, marking, departure)


@route(routes, "POST", "/tests/<test_id>/lesson/start")
def start_recording(test_id: str) -> None:
    desk().learner.start(test_id)


@route(routes, "POST", "/tests/<test_id>/lesson/stop")
def stop_recording(test_id: str, *, wiring: _Wiring) -> None:
    desk().learner.stop(test_id, wiring)


@route(routes, "POST", "/tests/<test_id>/lesson/from-run")
def learn_from_run(test_id: str, *, run: int, wiring: _Wiring) -> None:
    desk().learner.from_run(test_id, run, wiring)


@route(routes, "GET", "/lesson")
def lesson() -> object:
    found = desk().learner.lesson
    return found and {"number": found.number, "source": found.source, "proposals": found.proposals}


@route(routes, "POST", "/lesson/dismiss")
def dismiss_lesson() -> None:
    desk().learner.dismiss()


@route(routes, "GET", "/offer")
def offer_plots() -> object:
    return desk().offers.plots()


@route(routes, "POST", "/tests/<test_id>/offer/accept")
def accept_offer(test_id: str, *, offer: int, kinds: list[Kind]) -> None:
    desk().offers.accept(test_id, offer, kinds)


@route(routes, "POST", "/tests/<test_id>/waiting/judge")
def judge_waiting(test_id: str) -> None:
    desk().offers.judge_waiting(test_id)


@route(routes, "POST", "/tests/<test_id>/alerts/<kind:kind>/accept")
def accept_alert(test_id: str, kind: Kind, *, lesson: int) -> None:
    desk().learner.accept(test_id, lesson, kind)


@route(routes, "POST", "/tests/<test_id>/alerts/<kind:kind>")
def adjust_alert(test_id: str, kind: Kind, *, delay_ms: str, directional: bool) -> None:
    learning.adjust_alert(desk().store, test_id, kind, delay_ms, directional)


@route(routes, "POST", "/tests/<test_id>/alerts/<kind:kind>/remove")
def forget_alert(test_id: str, kind: Kind) -> None:
    learning.forget_alert(desk().store, test_id, kind)
