from tests.appliance.export.fuzz import one_round


def test_a_damaged_bundle_neither_crashes_nor_misleads(one_run_bundle):
    assert {one_round(one_run_bundle, seed) for seed in range(25)} >= {(1, 2), (2, 2)}
