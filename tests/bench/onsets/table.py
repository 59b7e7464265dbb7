"""The benchmark's table."""

import numpy as np

COLUMNS = {
    "Cases": "with an alert and without",
    "Wrong": "missed, false or the standard onset over 100 ms off, and not marginal",
    "Clean": "right and not marginal",
    "Target": "for Clean",
    "Marginal": "marginal, a sensor fault or a refused sample",
    "Standard": "95 % of the standard onsets that are not marginal lie within this many ms",
    "Refined": "the same for the refined onsets",
    "Covered": "how often the refined onset's uncertainty held the truth",
    "Published wrong": "the published method alone, which has no marginal",
    "Published onset": "95 % of its onsets lie within this many ms",
}


def percent(share):
    return "" if share is None else f"{100 * share:.0f} %"


def _within_ms(errors_s):
    return f"{1000 * np.quantile(np.abs(errors_s), 0.95):.1f}" if errors_s else ""


def heading():
    return "| Row | " + " | ".join(COLUMNS) + " |\n|---|" + "--:|" * len(COLUMNS)


def line(name, outcomes, target=None):
    alerts = [one for one in outcomes if one.true_s is not None]
    timed = [one for one in alerts if one.found.state == "detected" and not one.flagged]
    covered = [abs(one.found.refined_s - one.true_s) <= one.found.uncertainty_s for one in timed]
    cells = [
        name,
        len(outcomes),
        sum(not one.right and not one.flagged for one in outcomes),
        percent(np.mean([one.right and not one.flagged for one in outcomes])),
        percent(target),
        percent(np.mean([one.flagged for one in outcomes])),
        _within_ms([one.found.standard_s - one.half_s for one in timed]),
        _within_ms([one.found.refined_s - one.true_s for one in timed]),
        percent(np.mean(covered) if covered else None),
        sum(not one.is_right(one.published_s) for one in outcomes),
        _within_ms([one.published_s - one.half_s for one in alerts if one.published_s is not None]),
    ]
    return "| " + " | ".join(map(str, cells)) + " |"
