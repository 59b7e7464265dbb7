import pytest

from tests.web.phone import chromium


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started
