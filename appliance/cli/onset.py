"""`ldwbox onset`."""

import os.path
from pathlib import Path

import click

from appliance.cli.lists import hertz, listing, rate_option
from appliance.cli.output import json_option, print_json, print_table, warn
from appliance.cli.progress import progress
from appliance.errors import InputError
from appliance.names import KIND_LABELS, KINDS, Kind
from appliance.offline.onset import first_alert
from appliance.setup.signal_file import learn_sample, open_signal
from appliance.tomlfile import as_input_error, choose, suggestion
from dsp.alerts.profile import bare_profile
from dsp.alerts.types import Finding
from sensors.files.formats import recognize
from sensors.files.text import shown

_TONAL = ("audible", "haptic")
_NUMBERS = ("standard_s", "refined_s", "uncertainty_s", "frequency_hz")


def _kind(ctx: click.Context, param: click.Parameter, value: str) -> Kind:
    if kind := choose(value, KINDS):
        return kind
    raise InputError(f"--kind {shown(value)} is not known: {suggestion(value, KINDS)}")


@click.command(cls=listing("--channel", is_value=lambda word: not os.path.lexists(word)))
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option("--kind", required=True, metavar="KIND", callback=_kind, help=f"One of {', '.join(KINDS)}.")
@click.option("--sample", "samples", metavar="FILE", multiple=True, help="Quiet, then the alert once.")
@click.option(
    "--frequency",
    metavar="HZ",
    callback=hertz(48_000, "1650 or 22.5"),
    help="The center frequency of a sound or vibration.",
)
@click.option(
    "--channel", "choice", metavar="NAME_OR_NUMBER...", multiple=True, help="The alert's own channels."
)
@rate_option
@json_option
def onset(
    files: tuple[str, ...],
    kind: Kind,
    samples: tuple[str, ...],
    frequency: float | None,
    choice: tuple[str, ...],
    rate: float | None,
    as_json: bool,
) -> None:
    """Find the first alert in each signal file.

    A file may be in any format that `ldwbox inspect` lists. Without --channel, all of its channels belong
    to the one alert. They may hold 30 million samples, which is 10 minutes at 48 kHz. Times are seconds
    from the file's first sample.

    Sound and vibration need --sample or --frequency.

    \b
    Examples:
      ldwbox onset run*.wav --kind audible --sample chime.wav
      ldwbox onset wheel.csv --kind haptic --frequency 22 --json
      ldwbox onset run.mf4 --kind discrete --channel LDW
    """
    warnings: list[str] = []
    if frequency is not None and kind not in _TONAL:
        frequency, warnings = None, ["--frequency is ignored, as only sound and vibration have one"]
    profile = bare_profile(kind, frequency)
    if len(set(samples)) > 1:
        raise InputError(
            f"--sample is given {len(samples)} times, and an alert has one: leave out the others"
        )
    if samples:
        profile, notes = learn_sample(Path(samples[0]), kind, frequency, choice=choice, rate_hz=rate)
        warnings += notes
    elif kind in _TONAL and frequency is None:
        raise InputError(_needs_a_frequency(files[0], kind, choice, rate))

    # One bad file among many should not cost the results of the others.
    findings, problems = [], []
    with progress("Finding onsets") as advance:
        for done, file in enumerate(files, 1):
            try:
                signal = open_signal(Path(file), choice, rate, kind)
                findings.append((file, first_alert(file, signal, profile, bool(choice))))
                warnings += signal.warnings
            except InputError as problem:
                problems.append(problem)
            advance(done / len(files))
    if findings:
        for warning in [*warnings, *map(str, problems[1:])]:
            warn(warning)
        _print(findings, as_json)
    if problems:
        raise problems[0]


def _needs_a_frequency(file: str, kind: Kind, choice: tuple[str, ...], rate_hz: float | None) -> str:
    """A file's strongest tone is only offered, since speech, music and wipers have one too."""
    mend = f"{file}: {KIND_LABELS[kind]} needs --sample or --frequency to tell the alert from the background"
    with as_input_error():
        recognize(Path(file))
    try:
        profile, _ = learn_sample(Path(file), kind, None, choice=choice, rate_hz=rate_hz)
    except InputError:
        return f"{mend}: give one"
    return f"{mend}: if its strongest tone is the alert, give --frequency {profile.frequency_hz:.5g}"


def _print(findings: list[tuple[str, Finding]], as_json: bool) -> None:
    if as_json:
        for file, found in findings:
            numbers = {key: getattr(found, key) for key in _NUMBERS}
            print_json(
                {"file": click.format_filename(file), "state": found.state}
                | {key: None if value is None else float(value) for key, value in numbers.items()}
                | {"marginal": bool(found.marginal), "detail": found.detail}
            )
        return
    print_table(
        ["File", "State", "Standard (s)", "Refined (s)", "+- (s)", "Notes"],
        [
            [
                click.format_filename(file),
                found.state.replace("_", " "),
                *(
                    "" if s is None else f"{s:.4f}"
                    for s in (found.standard_s, found.refined_s, found.uncertainty_s)
                ),
                "; ".join(filter(None, ("marginal" if found.marginal else "", found.detail))),
            ]
            for file, found in findings
        ],
    )
