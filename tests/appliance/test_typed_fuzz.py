from tests.appliance.typed_fuzz import fuzz


def test_a_short_seeded_fuzz_finds_no_fault():
    counts, faults = fuzz(7, lambda done: done < 400)
    assert faults == {}
    assert counts["run log", "read"] and counts["run log", "refused"]
