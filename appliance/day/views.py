"""A test as the page shows it: lean enough to send to every phone after each change."""

from collections.abc import Iterable
from typing import Any

from msgspec import structs

from appliance import VERSION
from appliance.day import guide, rejudging
from appliance.day.line_check import LineChecker
from appliance.day.survey import Draft, Surveyor, draft_of
from appliance.day.vehicle import TIRES, tyre_warnings
from appliance.errors import InputError
from appliance.judge.scoring import Row, Summary
from appliance.judge.track import gate_place
from appliance.names import STEERED
from appliance.procedure.model import HANDS_OFF, Cell, Procedure
from appliance.setup.check import check_course
from appliance.storage import audit, sheets
from appliance.storage.line_checks import lasts_at
from appliance.storage.open_points import confirmations
from appliance.storage.records import Change
from appliance.storage.stale import stale_courses
from appliance.storage.stored import StoredTest
from appliance.units import utc_from_gps
from dsp.alerts.profile import describe

View = dict[str, Any]

_LISTED_POINTS = 20
_UNITS: tuple[audit.Units, ...] = ("metric", "us")


def test_view(stored: StoredTest, surveyor: Surveyor, checker: LineChecker, gps_now_s: float | None) -> View:
    test, setup, summary = stored.test, stored.setup, stored.summary
    driving = not test.closed and guide.runs_left(stored) > 0
    stale, outdated = stale_courses(stored), rejudging.outdated_runs(stored)
    needed = guide.courses(stored)
    return {
        **summary_view(summary, test.procedure),
        "id": test.id,
        "closed": test.closed,
        "procedure": test.procedure,
        "details": test.details,
        "missing": [field.key for field in sheets.missing(test)],
        "total_weight_kg": sheets.total_weight_kg(test),
        "sheet_warnings": sheets.sheet_warnings(stored, gps_now_s if driving else None),
        "instruments": test.instruments,
        "attested": test.attested,
        "attachments": test.attachments,
        "tyres": {name: getattr(setup.vehicle, key) or None for name, key in TIRES.items()},
        "steering": setup.steering or None,
        "hands_off": HANDS_OFF if guide.hands_off(stored) else None,
        "cells": test.cells,
        "grid": [_cell_view(cell) for cell in test.procedure.cells()]
        if test.procedure.matrix.cells_needed
        else [],
        "tyre_warnings": {units: tyre_warnings(setup.vehicle, units) for units in _UNITS},
        "signals": setup.signals,
        "alerts": [
            {**structs.asdict(alert), "profile": None, "found": describe(alert.profile)}
            for alert in setup.alerts
        ],
        "courses": [
            {
                **_course_view(stored, key, surveyor, checker, gps_now_s if driving else None),
                "stale": " ".join(key) in stale,
                "needed": key in needed,
            }
            for key in test.procedure.series()
        ],
        "steps": guide.steps(stored),
        "outdated_runs": outdated,
        "waiting_runs": rejudging.waiting_runs(stored),
        "unattested": stored.unattested(),
        "unconfirmed": rejudging.unconfirmed(stored, outdated),
    }


def summary_view(summary: Summary, procedure: Procedure) -> View:
    return {
        **structs.asdict(summary),
        "series": [{**structs.asdict(one), **_cell_view(one.cell)} for one in summary.series],
        "runs": [_row_view(row, procedure) for row in summary.runs],
    }


def run_view(stored: StoredTest, number: int) -> View:
    run = stored.run(number)
    row = next(row for row in stored.summary.runs if row.run == number)
    confirmed = [change for change, point in confirmations(stored) if number in point.runs]
    return {
        **_row_view(row, stored.test.procedure),
        "checks": row.checks,
        "alerts": row.alerts,
        "notes": run.notes,
        "marks": run.marks,
        "events": run.judgement.events,
        "changes": audit_view(stored, sorted([*run.changes, *confirmed], key=lambda change: change.number)),
        "setup_id": run.setup_id,
        "earlier_release": run.software if run.software != VERSION else None,
        "setup_differs": rejudging.differs(stored, run),
        "unconfirmed": rejudging.unconfirmed(stored, [number]),
    }


def audit_view(stored: StoredTest, changes: Iterable[Change]) -> list[View]:
    return [
        {
            "number": one.number,
            "run": one.run,
            "utc": one.gps_s and f"{utc_from_gps(one.gps_s):%m/%d/%Y %H:%M} UTC",
            **{units: audit.worded(stored, one, units) for units in _UNITS},
        }
        for one in changes
    ]


def _row_view(row: Row, procedure: Procedure) -> View:
    cell = row.cell(procedure)
    return {
        **structs.asdict(row),
        "why": audit.reason_labels(row),
        "name": cell.name if cell else None,
        "steered": "haptic" in row.alerts and row.alerts["haptic"].detail == STEERED,
        "checks": None,
        "alerts": None,
    }


def _cell_view(cell: Cell) -> View:
    return {**cell._asdict(), "key": cell.key, "name": cell.name}


def _course_view(
    stored: StoredTest,
    key: guide.CourseKey,
    surveyor: Surveyor,
    checker: LineChecker,
    gps_now_s: float | None,
) -> View:
    course = stored.setup.course(*key)
    draft = surveyor.draft(stored.test.id, *key)
    check = stored.line_check(*key)
    if check and gps_now_s and guide.unfinished_on(stored, key):
        check = check if lasts_at(check, gps_now_s, stored.test.procedure) else None
    return {
        **_cell_view(Cell(*key)),
        "surveyed": course is not None,
        "unsaved": draft is not None,
        "survey": _survey_view(draft or draft_of(stored.test.id, *key, course)),
        "rt_range": course and course.rt_range,
        "rt_range_waits": checker.wants_second_place(stored, *key),
        "line_check": check,
        "voided": sum(bool(run.marks.void) for run in stored.runs if (run.marking, run.departure) == key),
    }


def _survey_view(draft: Draft) -> View:
    stations_m = draft.stations_m()
    view: View = {
        "count": len(draft.edge),
        "length_m": stations_m[-1] if stations_m else 0.0,
        "points": [
            {"point": mark.point, "spread_m": mark.spread_m, "station_m": station_m}
            for mark, station_m in zip(draft.edge[:_LISTED_POINTS], stations_m, strict=False)
        ],
        "gate": draft.gate,
        "gate_place_m": None,
        "problem": "",
        "warnings": [],
    }
    if len(draft.edge) >= 2 and draft.gate:
        course = draft.course()
        try:
            view["warnings"] = [text.split(": ", 1)[1] for text in check_course(course)]
            view["gate_place_m"] = gate_place(course)
        except InputError as error:
            view["problem"] = str(error).split(": ", 1)[1]
    return view
