import os
import runpy
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("head", "extra"), [(b"TDSm", "[loggers]"), (b"MATLAB 7.3", "[loggers]"), (b"t,v", "")]
)
def test_the_loggers_extra_is_installed_when_a_file_needs_it(tmp_path, monkeypatch, head, extra):
    main, installed = runpy.run_path(str(Path(__file__).parents[1] / "run.py"))["main"], []
    (tmp_path / "day").write_bytes(head)
    monkeypatch.setitem(main.__globals__, "prepare", installed.append)
    monkeypatch.setattr(os, "execv", lambda *_: None)
    monkeypatch.setattr(sys, "argv", ["run.py", "analyze", "absent.toml", f"--log={tmp_path / 'day'}"])
    main()
    assert installed == [extra]
