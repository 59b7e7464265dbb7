import pytest

from tests.appliance.day.rig import stepped


@pytest.fixture
def bench(tmp_path):
    with stepped(tmp_path / "data") as started:
        yield started
