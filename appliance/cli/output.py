"""Results on standard output: a table for people, JSON for scripts."""

import re
from collections.abc import Callable, Sequence

import click
import msgspec

from appliance.judge.results import AlertResult
from appliance.judge.scoring import Row, Series, Summary
from appliance.names import KIND_LABELS, KINDS
from appliance.storage.audit import reason_labels

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, in SI units.")


def _number(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)


_MEASURES: dict[str, Callable[[Row], str]] = {
    "Lateral (m/s)": lambda row: _number(row.lateral_velocity_mps, ".2f"),
    "Turns at (m)": lambda row: _number(row.intervention.distance_m if row.intervention else None, "+.3f"),
    "Least (m)": lambda row: _number(row.least_distance_m, "+.3f"),
    "Return (m/s)": lambda row: _number(row.return_velocity_mps, ".2f"),
    "Rebound (m)": lambda row: _number(row.keeping.rebound_m if row.keeping else None, "+.3f"),
}
_AIMS: dict[str, Callable[[Series], str]] = {
    "Lateral (m/s)": lambda series: _number(series.lateral_mps, "g"),
    "Speed (km/h)": lambda series: _number(series.speed_kph, "g"),
}


def warn(text: str) -> None:
    click.echo(f"warning: {_plain(text)}", err=True)


def print_json(value: object) -> None:
    click.echo(msgspec.json.encode(value))


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    lines = [[_plain(cell) for cell in line] for line in (header, *rows)]
    widths = [max(len(cell) for cell in column) for column in zip(*lines, strict=True)]
    for line in lines:
        click.echo("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


def print_summary(summary: Summary, as_json: bool) -> None:
    for text in summary.warnings:
        warn(text)
    for row in summary.runs:
        for text in row.warnings:
            warn(f"run {row.run}: {text}")
    if as_json:
        print_json(summary)
        return
    heading = [summary.vehicle, summary.test and f"test {summary.test}", summary.procedure]
    click.echo(_plain(", ".join(filter(None, heading))) + (" (SIMULATED)" if summary.simulated else ""))
    click.echo()
    kinds = [kind for kind in KINDS if any(kind in row.alerts for row in summary.runs)]
    measures = {
        name: of for name, of in _MEASURES.items() if any(row.keeping and of(row) for row in summary.runs)
    }
    aims = {name: of for name, of in _AIMS.items() if any(map(of, summary.series))}
    print_table(
        [
            "Run",
            "Marking",
            "Side",
            *(f"{KIND_LABELS[kind].capitalize()} (m)" for kind in kinds),
            *measures,
            "Result",
            "Notes",
        ],
        [
            [
                str(row.run),
                row.marking or "?",
                row.departure or "?",
                *(_distance(row.alerts.get(kind)) for kind in kinds),
                *(of(row) for of in measures.values()),
                row.result + (" (extra)" if row.result != "invalid" and not row.counted else ""),
                _remarks(row),
            ]
            for row in summary.runs
        ],
    )
    click.echo()
    print_table(
        ["Marking", "Side", *aims, "Valid", "Passed", "Result"],
        [
            [
                s.marking,
                s.departure,
                *(of(s) for of in aims.values()),
                f"{s.counted} of {s.needed}",
                str(s.passed),
                s.result,
            ]
            for s in summary.series
        ],
    )
    if summary.open_points:
        click.echo("\nOpen points:")
    for point in summary.open_points:
        click.echo(f"- {_plain(point.text)}")
    verdict = summary.overall.upper() + (", PROVISIONAL" if summary.provisional else "")
    click.echo(f"\nOverall: {verdict} ({summary.passed} of {summary.counted} counted runs passed)")


def _distance(alert: AlertResult | None) -> str:
    if alert is None:
        return ""
    if alert.state != "detected":
        return "No Wng" if alert.state == "none" else "fault"
    return "" if alert.used is None or alert.used.distance_m is None else f"{alert.used.distance_m:+.3f}"


def _remarks(row: Row) -> str:
    """A scored log's notes often give the reasons already."""
    noted = {part.strip() for part in re.split("[;,.]", row.notes.casefold())}
    remarks = [*reason_labels(row), "marginal" if row.marginal else ""]
    return "; ".join(filter(None, [*(one for one in remarks if one.casefold() not in noted), row.notes]))


def _plain(text: str) -> str:
    """Users' text must not drive the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)
