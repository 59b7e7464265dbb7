"""How often the cross-checks doubt a sound run, and what becomes of untidy ones.

python -m tests.bench.untidy [RUNS]. The seeds lie beyond those that the tests use.
"""

import sys
from collections import Counter
from unittest import mock

import numpy as np
from msgspec import structs

from appliance.procedure.file import load_procedure, shipped
from dsp.geometry import level_axes, surface_point
from tests.appliance.judge.test_mishaps import real_drive
from tests.appliance.judge.untidy import sound, untidy, verdict

FIRST_SEED = 200_000


def real_noise(seed):
    """A stretch of the real unit's own disagreement between position, heading and velocity."""
    fixes = real_drive()[285:900]
    gps_s, velocity = fixes["gps_s"] - fixes["gps_s"][0], fixes["vn_mps"] + 1j * fixes["ve_mps"]
    axes = level_axes(fixes["lat_deg"][0], fixes["lon_deg"][0])
    place = surface_point(fixes["lat_deg"], fixes["lon_deg"]) @ axes.T @ np.array([1, 1j])
    mean = (velocity[1:] + velocity[:-1]) / 2
    across_m = np.r_[0, np.cumsum((np.diff(place) * mean.conj() / abs(mean)).imag)]
    turned = np.angle(np.exp(1j * fixes["heading_rad"]) / velocity)
    first_s = np.random.default_rng(seed).uniform(0, gps_s[-1] - 20)

    def noise(times):
        across = np.interp(first_s + times, gps_s, across_m)
        return across - np.interp(first_s + 9, gps_s, across_m), np.interp(first_s + times, gps_s, turned)

    return noise


def without_cross_checks(procedure):
    never = dict.fromkeys(
        ("max_step_m", "max_forward_step_m", "max_heading_offset_deg", "max_unexplained_turn_deg"), 100.0
    )
    course = structs.replace(procedure.course, gate_tolerance_m=1.8)
    return structs.replace(procedure, course=course, data=structs.replace(procedure.data, **never))


def clean(runs):
    return any(judgement.result != "invalid" and not judgement.marginal for _, judgement in runs)


def main(count):
    print("| Procedure | Sound runs | Clean without the cross-checks | Of those, doubted by them |")
    for name in shipped():
        before = doubted = 0
        for seed in range(FIRST_SEED, FIRST_SEED + count):
            drive, noise = sound(name, seed), real_noise(seed)
            if clean(drive.judged(noise=noise)):
                before += 1
                continue
            with mock.patch.multiple("appliance.judge.alerts", SOUND_STEP_M=np.inf, SOUND_HEADING_DEG=np.inf):
                was_clean = clean(drive.judged(without_cross_checks(load_procedure(name)), noise))
            before, doubted = before + was_clean, doubted + was_clean
        print(f"| {name} | {count} | {before} | {doubted} |")
    print("\n| Procedure | Untidy runs | Invalid | Marginal | Clean and right | Clean and wrong |")
    for name in shipped():
        counts = Counter()
        for seed in range(FIRST_SEED, FIRST_SEED + count):
            drive = untidy(name, seed)
            for marking, judgement in drive.judged():
                found = (marking, verdict(judgement))
                right = "right" if found == drive.truth() else "wrong"
                counts[
                    "invalid" if found[1] == "invalid" else "marginal" if judgement.marginal else right
                ] += 1
        cells = [counts.total(), *(counts[key] for key in ("invalid", "marginal", "right", "wrong"))]
        print(f"| {name} | {' | '.join(map(str, cells))} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 500)
