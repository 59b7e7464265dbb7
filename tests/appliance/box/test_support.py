import io
import json
import logging
import zipfile

import numpy as np
import pytest
from scipy.io import wavfile

from appliance import VERSION
from appliance.box.logend import keep_log_end
from appliance.box.support import support_file
from appliance.cli.main import run
from appliance.config import AdcConfig, Config, PageConfig, SystemConfig
from appliance.day.desk import Desk
from sensors.ncom import NcomDecoder
from tests.harness import Bench
from web.app import create_app
from web.server import serving

PIN = "867530912345"


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.setattr(logging.getLogger(), "handlers", [])
    keep_log_end()
    (tmp_path / "pin").write_text(PIN)
    config = Config(
        adc=AdcConfig(spi_hz=12_000_000),
        page=PageConfig(port=0, pin_file=str(tmp_path / "pin")),
        system=SystemConfig(shutdown_command=("halt", "--password=in-a-command")),
    )
    with Bench(tmp_path / "data", procedure=None, config=config) as bench:
        bench.step(5)
        yield bench


def unpacked(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_it_holds_findings_versions_the_log_the_exchanges_and_raw_input(bench):
    bench.rig.adc.junk_reply()
    bench.step(6)
    with bench.running():
        files = unpacked(support_file(bench.box))
    assert json.loads(files["findings.json"])[0]["value"] == "MCC 128, firmware 1.01"
    assert {f"ldwbox {VERSION}", f"numpy {np.__version__}"} <= set(
        files["versions.txt"].decode().splitlines()
    )
    assert b"junk reply to the status" in files["log.txt"]
    clock, fault, latest = files["spi.txt"].decode().split("\n\n")
    assert "12000000 Hz" in clock
    assert "junk reply" in fault and "DB 12 00 00 > FF" in fault.splitlines()[-1]
    assert "DB 13 02 00 FD 07 > FF DB 13 00 FA 0F" in latest
    assert len(NcomDecoder().feed(files["input.ncom"])) == pytest.approx(400, abs=30)
    rate_hz, codes = wavfile.read(io.BytesIO(files["adc.wav"]))
    pps_v = codes[:, 0] / 32768 * 5
    falls = np.flatnonzero((pps_v[:-1] > 1.5) & (pps_v[1:] <= 1.5))
    assert (rate_hz, codes.shape[1]) == (16_000, 6)
    assert len(falls) >= 3 and np.abs(np.diff(falls) - 16_000).max() <= 2


def test_a_board_that_never_started_leaves_its_exchanges(bench):
    bench.acquirer.close()
    bench.rig.adc.hang(1e9)
    bench.acquirer._adc = None
    bench.step(6)
    with bench.running():
        files = unpacked(support_file(bench.box))
    assert b"fault: the ADC does not answer" in files["spi.txt"]
    assert b"DB 41 00 00 > 00*100" in files["spi.txt"]
    assert "adc.wav" not in files


def test_it_needs_no_login_and_holds_no_secret(bench, monkeypatch):
    monkeypatch.setenv("A_TOKEN", "in-the-environment")
    app = create_app(Desk(bench.box), PIN)
    operator = app.test_client()
    assert operator.post("/api/session", json={"pin": PIN[::-1]}).status_code == 400
    signed_in = operator.post("/api/session", json={"pin": PIN})
    cookie = signed_in.headers["Set-Cookie"].split(";")[0].split("=")[1]
    key = (bench.store.root / "page.key").read_bytes()
    texts = [PIN, PIN[::-1], signed_in.json["token"], *cookie.split("."), key.hex()]
    secrets = [key, b"in-a-command", b"in-the-environment", *(text.encode() for text in texts)]
    for client in (operator, app.test_client()):
        with bench.running():
            everything = b"".join(unpacked(client.get("/api/support.zip").data).values())
        assert b"MCC 128" in everything
        assert [secret for secret in secrets if secret in everything] == []


def test_the_doctor_saves_the_running_boxs_file(bench, tmp_path, capsys, monkeypatch):
    with bench.running(), serving(bench.box) as greeting:
        port = greeting.split("/")[2].split(":")[1]
        (tmp_path / "box.toml").write_text(f"[page]\nport = {port}\n")
        monkeypatch.setattr("appliance.cli.doctor._BOX_CONFIG", tmp_path / "box.toml")
        doctor = ["doctor", "--json", "--support"]
        assert run([*doctor, str(tmp_path)]) == 0
        assert json.loads(capsys.readouterr().out)[0]["name"] == "ADC"
        assert run([*doctor, str(tmp_path / "pin/support.zip")]) == 2
    assert "cannot be written" in capsys.readouterr().err
    assert b"12000000 Hz" in unpacked((tmp_path / "ldwbox-support.zip").read_bytes())["spi.txt"]


def test_the_doctor_saves_one_with_no_box_and_no_hardware(tmp_path, monkeypatch):
    monkeypatch.setattr(logging.getLogger(), "handlers", [])
    monkeypatch.setattr("appliance.cli.doctor._LISTEN_S", 0.0)
    (tmp_path / "box.toml").write_text(
        '[ncom]\nbind = "127.0.0.1"\nudp_port = 0\n[adc]\nbus = 9\n[page]\nport = 0\n'
    )
    assert run(["doctor", "--config", str(tmp_path / "box.toml"), "--support", str(tmp_path / "s.zip")]) == 0
    files = unpacked((tmp_path / "s.zip").read_bytes())
    assert json.loads(files["findings.json"])[0]["state"] == "fault"
    assert files["spi.txt"] == b"The SPI port has not been opened.\n"
