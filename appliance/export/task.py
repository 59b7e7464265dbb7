"""What the box and its export process tell each other."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from msgspec import Struct

from appliance.storage.stored import StoredTest

What = Literal["pdf", "docx", "bundle", "iso-mme", "usb"]


@dataclass(frozen=True)
class Task:
    """Pickled to the process's standard input."""

    stored: StoredTest
    what: What
    target: Path
    """The file to make, or the stick's folder."""
    scratch: Path
    """An empty folder on the disk that runs are recorded to."""
    reserve_bytes: int
    """To be left free on that disk."""
    invalid_plots: bool = False
    device: int = 0
    """The stick's `st_dev`, which tells it from its bare mount point."""


class News(Struct, frozen=True):
    """A line of JSON on the process's standard output."""

    fraction: float = 0.0
    message: str = ""
    state: Literal["running", "done", "failed"] = "running"
    whole: bool = False
    """A bundle was made, and nothing of the test was lost."""
