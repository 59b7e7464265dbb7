"""The simulated vehicle's controls. A real box has none of these routes."""

from typing import Annotated

from flask import Blueprint
from msgspec import Meta

from appliance.names import Departure, Marking
from appliance.sim.demo import Demo
from appliance.sim.world import Spot
from web.wire import desk, route

routes = Blueprint("demo", __name__)

_Runs = Annotated[int, Meta(ge=1, le=1000)]
_Offset = Annotated[float, Meta(ge=-3, le=3)]


def _demo() -> Demo:
    demo = desk().box.demo
    assert demo
    return demo


@route(routes, "POST", "/demo/drive")
def drive(
    *, marking: Marking | None = None, departure: Departure | None = None, runs: _Runs | None = None
) -> object:
    return {"runs": _demo().drive(marking, departure, runs)}


@route(routes, "POST", "/demo/stop")
def stop() -> None:
    _demo().stop()


@route(routes, "POST", "/demo/park")
def park(*, marking: Marking, departure: Departure, spot: Spot, off_m: _Offset = 0.0) -> None:
    _demo().park(marking, departure, spot, off_m)


@route(routes, "POST", "/demo/alert")
def play_alert() -> None:
    _demo().play_alert()


@route(routes, "POST", "/demo/speed")
def set_speed(*, speed: float) -> None:
    _demo().set_speed(speed)
