"""A data folder with several tests: listing them, and removing one while the box runs."""

import pytest

from appliance.day import lifecycle, space
from appliance.errors import InputError
from appliance.storage import loading, review
from appliance.storage.store import Store
from tests.appliance.day.rig import stepped
from tests.harness import full_card


def test_starting_and_listing_load_only_the_current_test_and_one_that_changed(data, shown, monkeypatch):
    with Store(data) as store:
        newer = store.create(shown.test.procedure, shown.setup).test.id
    loaded, load = [], loading.load
    monkeypatch.setattr(loading, "load", lambda *given: loaded.append(given[1]) or load(*given))
    with Store(data) as store:
        assert [(one.runs, one.passed, one.counted) for one in store.listing()] == [(2, 1, 2), (0, 0, 0)]
    assert loaded == [newer]

    listing = (data / "listing.json").read_bytes()
    with Store(data) as store:
        review.void_run(store, shown.test.id, 1, "cone")
        assert store.listing()[0].passed == 0
    for left in (listing, b"{damaged"):
        (data / "listing.json").write_bytes(left)
        with Store.for_reading(data) as store:
            assert store.listing()[0].passed == 0


def test_a_cut_run_is_recovered_in_a_test_that_is_not_the_current_one(data, shown):
    with Store(data) as store:
        store.create(shown.test.procedure, shown.setup)
    (data / "tests" / shown.test.id / "runs/0003.mcap").touch()
    with Store(data) as store:
        assert "run 3 of test" in store.notices[0]


def test_a_test_is_removed_only_when_it_is_safe_elsewhere_or_named(tmp_path):
    with stepped(tmp_path) as bench:
        store, first = bench.store, bench.stored
        with pytest.raises(InputError, match="current test"):
            space.remove(bench.box, first.test.id, first.test.id)
        second, third = (lifecycle.create(bench.station, name, first.test.procedure) for name in "ab")
        lifecycle.switch(bench.station, second.test.id)
        store.note_exported(first)
        lifecycle.rename(store, first.test.id, "Changed since")
        with pytest.raises(InputError, match="export it to a stick first"):
            space.remove(bench.box, first.test.id, "yes")

        with full_card():
            store.note_exported(store.get(first.test.id))
            assert [one.exported for one in space.holdings(store)] == [True, False, False]
            space.remove(bench.box, first.test.id)
        space.remove(bench.box, third.test.id, third.test.id.upper())
    with Store(tmp_path) as store:
        assert [path.name for path in (tmp_path / "tests").iterdir()] == store.ids() == [second.test.id]
        assert store.create(first.test.procedure, first.setup).test.id.startswith("004-")
