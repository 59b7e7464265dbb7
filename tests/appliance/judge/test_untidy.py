"""Whatever goes wrong on a run, it is never valid, unmarked and different from its truth."""

from collections import Counter

import pytest

from appliance.procedure.file import shipped
from tests.appliance.judge.untidy import untidy, verdict

RUNS = 2100


@pytest.mark.parametrize("procedure", shipped())
def test_no_untidy_run_is_lost_or_cleanly_wrong(procedure):
    clean = Counter()
    count = RUNS // len(shipped())
    for seed in range(count):
        drive = untidy(procedure, seed)
        runs = drive.judged()
        assert runs, drive
        for marking, judgement in runs:
            if judgement.result != "invalid" and not judgement.marginal:
                assert (marking, verdict(judgement)) == drive.truth(), drive
                clean[judgement.result] += 1
    # Doubt on every run would satisfy the above.
    assert min(clean["pass"], clean["fail"]) > 0.08 * count
