import struct
import tracemalloc
import wave

import numpy as np
import pytest
from scipy.io import wavfile

from sensors.blocks import SensorError
from sensors.files.wav import WavFile
from tests.sensors.packets import chunk, fmt_chunk, riff
from tests.shared import DATA, needs_shared

SAMPLES = np.arange(-300, 300, dtype="<i2").reshape(-1, 2)
BODY = SAMPLES.tobytes()
FMT, SOUND = fmt_chunk(), chunk(b"data", BODY)


@pytest.fixture
def opened(tmp_path):
    files = []

    def open_bytes(data):
        (tmp_path / "a.wav").write_bytes(data)
        files.append(WavFile(tmp_path / "a.wav"))
        return files[-1]

    yield open_bytes
    for file in files:
        file.close()


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_pcm_from_the_standard_library_has_full_scale_one(tmp_path, width):
    full = 1 << 8 * width - 1
    counts = [-full, -1, 0, 1, full // 2, full - 1]
    with wave.open(str(tmp_path / "a.wav"), "wb") as out:
        out.setparams((3, width, 44_100, 0, "NONE", ""))
        if width == 1:
            out.writeframes(bytes(count + 128 for count in counts))
        else:
            out.writeframes(b"".join(count.to_bytes(width, "little", signed=True) for count in counts))
    with WavFile(tmp_path / "a.wav") as wav:
        raw = wav.read(0, 2)
        assert wav.read(2, 1).shape == (0, 3)
    assert (raw.dtype, wav.format.rate_hz, wav.format.channels) == (
        "<i2" if width < 3 else "<f4",
        44_100,
        (1, 2, 3),
    )
    values = wav.format.values(raw).ravel()
    np.testing.assert_allclose(values, np.array(counts) / full, rtol=1e-7)
    assert wav.format.rails == pytest.approx((values[0], values[-1]), abs=2e-7)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_floats_from_scipy_keep_their_values_and_have_no_rails(tmp_path, dtype):
    wavfile.write(tmp_path / "a.wav", 250, SAMPLES.astype(dtype) / 8)
    with WavFile(tmp_path / "a.wav") as wav:
        np.testing.assert_array_equal(wav.format.values(wav.read(0, 300)), SAMPLES / 8)
    assert (wav.format.dtype, wav.format.rails) == ("<f4", None)


@needs_shared
@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
def test_real_recordings_read_as_scipy_reads_them():
    paths = sorted(DATA.glob("*/*.wav"))
    assert paths
    for path in paths:
        rate_hz, expected = wavfile.read(path)
        with WavFile(path) as wav:
            np.testing.assert_array_equal(wav.read(0, wav.scans), expected.reshape(len(expected), -1))
        assert (wav.format.rate_hz, wav.warnings) == (rate_hz, [])


LAYOUTS = {
    "extensible": riff(fmt_chunk(extensible=True), SOUND),
    "odd chunks": riff(chunk(b"bext", b"odd"), FMT, chunk(b"JUNK", b"x"), SOUND, chunk(b"LIST", b"odd")),
    "odd chunk without its pad": riff(FMT, chunk(b"LIST", b"odd", pad=False), SOUND),
    "odd chunk with a printable pad": riff(chunk(b"LIST", b"odd", pad=False), b" ", FMT, SOUND),
    "format after data": riff(SOUND, FMT),
    "cut in a last chunk": riff(FMT, SOUND, chunk(b"LIST", bytes(range(50))))[:-20],
    "padded to a sector": riff(FMT, SOUND).ljust(4096, b"\0"),
    "tagged": riff(FMT, SOUND) + b"TAG".ljust(128, b"x"),
    "RF64": riff(
        chunk(b"ds64", struct.pack("<QQQI", 0, len(BODY), 300, 0)),
        FMT,
        chunk(b"data", BODY, 0xFFFFFFFF),
        chunk(b"axml", bytes(40)),
        magic=b"RF64",
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_ordinary_layouts_give_the_same_samples_without_a_warning(opened, layout):
    wav = opened(LAYOUTS[layout])
    assert (wav.scans, wav.warnings) == (300, [])
    np.testing.assert_array_equal(wav.read(0, 300), SAMPLES)


@pytest.mark.parametrize("stated", [0, 400, len(BODY) + 4000, 0x7FFFFFFF, 0xFFFFFFFF])
def test_a_recording_that_was_never_closed_is_read_whole_with_a_warning(opened, stated):
    wav = opened(riff(FMT, chunk(b"data", BODY + b"\1", stated, pad=False)))
    np.testing.assert_array_equal(wav.read(0, 1000), SAMPLES)
    (warning,) = wav.warnings
    assert "a.wav" in warning


def test_a_window_is_cut_to_the_file(opened):
    wav = opened(riff(FMT, SOUND))
    np.testing.assert_array_equal(wav.read(-5, 10), SAMPLES[:5])
    np.testing.assert_array_equal(wav.read(295, 10), SAMPLES[295:])
    assert wav.read(10**15, 10).shape == wav.read(5, -1).shape == (0, 2)


def test_a_length_wrapped_past_4_gib_is_mended_without_loading_the_file(tmp_path):
    with (tmp_path / "long.wav").open("wb") as file:
        file.write(riff(FMT, SOUND))
        file.seek((1 << 32) - len(BODY), 1)  # A hole, which takes no room on the disk.
        file.write(BODY + chunk(b"LIST", b"info"))
    tracemalloc.start()
    with WavFile(tmp_path / "long.wav") as wav:
        np.testing.assert_array_equal(wav.read(wav.scans - 300, 300), SAMPLES)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    (tmp_path / "long.wav").unlink()
    assert wav.scans == (1 << 30) + 300
    assert peak_bytes < 5e6


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "empty"),
        (b"time,volts\n0,1\n", "not a WAV file"),
        (b"fLaC" + bytes(40), "FLAC"),
        (riff(FMT, SOUND)[:30], "header is damaged"),
        (riff(SOUND), "header is damaged"),
        (riff(FMT, chunk(b"data", b""), chunk(b"LIST", b"info")), "no samples"),
        (riff(fmt_chunk(codec=7, bits=8), SOUND), "mu-law"),
        (riff(fmt_chunk(channels=0), SOUND), "0 channels"),
        (riff(fmt_chunk(rate=0), SOUND), "0 Hz"),
        (riff(fmt_chunk(codec=3, bits=16), SOUND), "16 bits"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unusable_file_is_named_with_the_cause(opened, data, words):
    with pytest.raises(SensorError, match=rf"a\.wav: .*{words}"):
        opened(data)


def test_a_missing_file_a_folder_and_a_file_that_shrinks(tmp_path, opened):
    with pytest.raises(SensorError, match="no such file"):
        WavFile(tmp_path / "none.wav")
    with pytest.raises(SensorError, match="folder"):
        WavFile(tmp_path)
    wav = opened(riff(FMT, chunk(b"data", BODY * 100)))
    wav.path.write_bytes(b"")
    with pytest.raises(SensorError, match="became shorter"):
        wav.read(0, wav.scans)
