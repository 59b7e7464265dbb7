import pytest

from tests.sensors import fuzz


@pytest.mark.parametrize(("target", "cases"), [("ncom", 150), ("rcom", 300), ("wav", 2000), ("adc", 50)])
def test_the_first_fuzz_cases_hold(tmp_path, target, cases):
    for seed in range(cases):
        fuzz.run_case(target, seed, tmp_path)
