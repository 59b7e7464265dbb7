from tests.sensors.files.fuzz import fuzz


def test_damaged_files_are_read_or_refused_in_one_line():
    counts, faults = fuzz(1, lambda done: done < 240)
    assert not faults
    assert len(counts) == 12, "each format is both read and refused"
