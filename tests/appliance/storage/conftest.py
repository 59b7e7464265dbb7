import shutil

import pytest

from tests.harness import Bench


@pytest.fixture(scope="session")
def _two_runs(tmp_path_factory):
    root = tmp_path_factory.mktemp("two-runs")
    with Bench(root / "live") as bench:
        bench.drive(bench.script(), bench.script(departure="right", alert_m=-0.5))
        bench.store.save_test(bench.stored.test.id, details={"vin": "Šk0da"})
        # Copied while the store is open, so that the WAL is as a power cut would leave it.
        shutil.copytree(root / "live", root / "cut")
        return root / "cut", bench.stored


@pytest.fixture
def data(_two_runs, tmp_path):
    """A data folder with a passed and a failed run."""
    return shutil.copytree(_two_runs[0], tmp_path / "data")


@pytest.fixture
def shown(_two_runs):
    """What the box was showing."""
    return _two_runs[1]
