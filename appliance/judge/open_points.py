"""What someone must settle before a verdict is final. Every output shows this one list."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby

from msgspec import Struct


class OpenPoint(Struct, frozen=True):
    code: str
    text: str
    """Whole sentences, which name the runs and say what is in doubt."""
    runs: tuple[int, ...] = ()


def marginal_point(run: int, warnings: Iterable[str]) -> OpenPoint:
    why = "; ".join(warning.removeprefix("marginal: ") for warning in warnings)
    return OpenPoint("marginal", f"Run {run} counts and is marginal{why and ': '}{why}.", (run,))


def stated_points(stated: Mapping[int, Sequence[str]]) -> tuple[OpenPoint, ...]:
    """For runs that rest on what a setup states and a logger's file cannot show."""
    runs = tuple(run for run, phrases in stated.items() if phrases)
    phrases = "; ".join(dict.fromkeys(phrase for run in runs for phrase in stated[run]))
    text = f"The recording of {named_runs(runs)} cannot show what the setup states: {phrases}."
    return (OpenPoint("stated", text, runs),) if runs else ()


def hands_off_points(runs: Sequence[int]) -> tuple[OpenPoint, ...]:
    """For passes that rest on a turn of the vehicle, which may have been the driver's."""
    text = (
        f"Nobody has attested that hands were off the wheel, which the pass of {named_runs(runs)} rests on."
    )
    return (OpenPoint("hands_off", text, tuple(runs)),) if runs else ()


def uncounted_failure_points(runs: Sequence[int]) -> tuple[OpenPoint, ...]:
    text = f"The verdict leaves out {named_runs(runs)}, which failed, in a test that allows no failure."
    return (OpenPoint("uncounted_failure", text, tuple(runs)),) if runs else ()


def named_runs(numbers: Iterable[int]) -> str:
    """Such as "run 4" or "runs 1 to 5, 8, 9"."""
    ordered, parts = sorted(numbers), []
    for _, group in groupby(enumerate(ordered), key=lambda pair: pair[1] - pair[0]):
        stretch = [str(number) for _, number in group]
        parts += [f"{stretch[0]} to {stretch[-1]}"] if len(stretch) > 2 else stretch
    return f"run{'s' * (len(ordered) > 1)} {', '.join(parts)}"
