"""Real recordings live beside the checkout, because their licenses keep them out of it."""

from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

needs_shared = pytest.mark.skipif(
    not DATA.is_dir(), reason="the real recordings in ../shared/data are absent"
)
