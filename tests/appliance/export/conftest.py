import pytest

from tests.appliance.export.tools import copied, drive_keeping, drive_one, drive_varied, ldwbox


def _exported(data, out):
    ran = ldwbox("export", "--data", data, "--out", out)
    assert (ran.code, ran.err) == (0, "")
    return out


@pytest.fixture(scope="session")
def varied_data(tmp_path_factory):
    drive_varied(data := tmp_path_factory.mktemp("varied"))
    return data


@pytest.fixture(scope="session")
def varied_bundle(varied_data, tmp_path_factory):
    return _exported(varied_data, tmp_path_factory.mktemp("varied-bundle"))


@pytest.fixture(scope="session")
def one_run_data(tmp_path_factory):
    drive_one(data := tmp_path_factory.mktemp("one"))
    return data


@pytest.fixture(scope="session")
def one_run_bundle(one_run_data, tmp_path_factory):
    return _exported(one_run_data, tmp_path_factory.mktemp("one-bundle"))


@pytest.fixture
def data(one_run_data, tmp_path):
    """A data folder with one run, to change at will."""
    return copied(one_run_data, tmp_path / "data")


@pytest.fixture
def bundle(one_run_bundle, tmp_path):
    """Its bundle, to change at will."""
    return copied(one_run_bundle, tmp_path / "bundle")


@pytest.fixture
def quick_report(monkeypatch):
    """For tests that export many times and never open the report."""
    monkeypatch.setattr(
        "appliance.export.contents.write_report", lambda _, path, *__: path.write_bytes(b"%PDF")
    )


@pytest.fixture(scope="session")
def keeping_data(tmp_path_factory):
    drive_keeping(data := tmp_path_factory.mktemp("keeping"))
    return data
