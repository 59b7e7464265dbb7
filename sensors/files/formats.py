"""The one way in for a logger's file: tell its format from its content, then read it or refuse it by name."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from pathlib import Path

from sensors.blocks import SensorError
from sensors.files import text
from sensors.files.channels import Channel, Log
from sensors.files.csv_signal import MAX_BYTES, read_table
from sensors.files.lvm import read_lvm
from sensors.files.mat import open_mat
from sensors.files.mdf import CAN_ADVICE, open_mdf
from sensors.files.reading import unreadable
from sensors.files.tdms import open_tdms
from sensors.files.times import Even, Reader
from sensors.files.vbo import read_vbo
from sensors.files.wav import WavFile
from sensors.ncom.wire import Framer

PACKET_FORMATS = ("NCOM", "pcap", "XCOM")
"""These hold an OxTS's packets and no channels."""
MAX_TEXT_BYTES = {"CSV": MAX_BYTES, "LVM": MAX_BYTES, "VBO": 250_000_000}
"""Text is read whole. An hour of a VBOX with 50 channels takes 210 MB."""

_HEAD_BYTES = 1 << 16
_MARKS = {
    rb"(RIFF|RF64|BW64)....WAVE": "WAV",
    rb"(MDF     |UnFinMF )4": "MDF4",
    rb"(MDF     |UnFinMF )[23]": "MDF3",
    rb"TDSm": "TDMS",
    rb"MATLAB 7\.3": "MAT 7.3",
    rb"MATLAB 5\.0": "MAT",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\xa1\xb2\x3c\x4d|\n\r\r\n": "pcap",
    rb"OggS.{22,300}\[OxTS-": "XCOM",
}
_TEXT_MARKS = {r"\A\W{0,20}LabVIEW Measurement": "LVM", r"(?i)^\W{0,5}\[(column names|header)\]": "VBO"}

_AS_WAV = "save it as PCM or float WAV, as with `ffmpeg -i FILE out.wav`"
_LOSSY = f"compression shifts and smears an onset, so record as WAV if you can; else {_AS_WAV}"
_DEWESOFT = "a Dewesoft file", "export it from DewesoftX as MDF4, MAT or CSV"
_UCOM = "OxTS UCOM", "set the unit to send NCOM, or export NCOM from NAVsolve"
_OTHERS = {
    rb"MULTI_STREAM_FILE": _DEWESOFT,
    rb"LOGG.\0\0\0": ("a CAN log (Vector BLF)", CAN_ADVICE),
    rb"....ftyp": ("compressed audio or video (M4A, AAC or MP4)", _LOSSY),
    rb"ID3[\x02-\x04]|\xff[\xf2\xf3\xfa\xfb]": ("compressed audio (MP3)", _LOSSY),
    rb"\xff[\xf1\xf9]": ("compressed audio (AAC)", _LOSSY),
    rb"OggS": ("compressed audio (Ogg)", _LOSSY),
    rb"\x30\x26\xb2\x75|\x1a\x45\xdf\xa3|#!AMR": ("compressed audio or video (WMA, WebM or AMR)", _LOSSY),
    rb"fLaC": ("compressed audio (FLAC)", _AS_WAV),
    rb"FORM....AIF|caff\0|riff\x2e|RIFX": ("AIFF, CAF, Wave64 or big-endian WAV audio", _AS_WAV),
    rb"TDSh": ("the index of a TDMS file", "give the .tdms file beside it"),
    rb"\x89HDF": ("HDF5 that MATLAB did not write", "save it as MAT, MDF4 or CSV"),
    rb"\x89MCAP|#ROSBAG": ("an MCAP or ROS recording", "export its channels as CSV"),
    rb"UM.{0,13}\0": _UCOM,
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": ("a workbook or a ZIP archive", "unpack it, or save the sheet as CSV"),
    rb"\x1f\x8b|7z\xbc\xaf|\x28\xb5\x2f\xfd": ("a compressed archive", "unpack it first"),
}
_SURVEY = "it holds no signals; import it as a course's points on the page"
_OTHER_TEXTS = {
    r"^base (hex|dec)\s+timestamps": ("a CAN log (Vector ASC)", CAN_ADVICE),
    r"^ *+\d++\.\d++ ++(CANFD ++)?\d++ ++([\dA-Fa-f]++x? ++)?[RT]x ": ("a CAN log (Vector ASC)", CAN_ADVICE),
    r"^;\$FILEVERSION|^;.*PCAN-": ("a CAN log (PEAK TRC)", CAN_ADVICE),
    r"^ ?\(\d+\.\d+\)\s+\w+\s+[\dA-Fa-f]+(#|\s+\[)": ("a CAN log (candump)", CAN_ADVICE),
    r"^BO_ \d+ \w+ ?:|^NS_ ?:": ("a CAN database (DBC)", CAN_ADVICE),
    r"<gpx[\s>]": ("a GPX track", _SURVEY),
    r"<kml[\s>]": ("a KML drawing", _SURVEY),
    r"^\$G[A-Z]{4},": ("an NMEA log", "convert it to CSV with a time column"),
}
_OTHER_NAMES = {
    **dict.fromkeys((".dxd", ".dxz", ".d7d", ".d7z"), _DEWESOFT),
    ".ucom": _UCOM,
    ".rd": ("an OxTS raw data file", "process it to NCOM with NAVsolve"),
}


def recognize(path: Path) -> str:
    """The format's name. Any other text is "CSV", and what is not known at all is ""."""
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError as error:
        raise unreadable(path, error) from error
    for mark, known in _MARKS.items():
        if re.match(mark, head, re.DOTALL):
            return known
    other = next((named for mark, named in _OTHERS.items() if re.match(mark, head, re.DOTALL)), None)
    # A stream of packets may be cut anywhere, so it can begin like anything; an archive may hold some.
    if (other is None or path.suffix.lower() == ".ncom") and len(Framer().feed(head)[0]) > 2:
        return "NCOM"
    other = _OTHER_NAMES.get(path.suffix.lower(), other)
    source = text.beginning(head)
    other = other or next((o for mark, o in _OTHER_TEXTS.items() if re.search(mark, source, re.M)), None)
    if other:
        raise SensorError(f"{path}: this is {other[0]}, which ldwbox does not read: {other[1]}")
    marked = (known for mark, known in _TEXT_MARKS.items() if re.search(mark, source, re.M))
    return next(marked, "CSV" if source else "")


@contextmanager
def open_log(path: Path) -> Iterator[Log]:
    """A file's channels, which can be read until the block ends."""
    format = recognize(path)
    with ExitStack() as stack:
        if format in PACKET_FORMATS:
            raise SensorError(f"{path}: this is {format}, which holds no sensor channels: give it as --ncom")
        if format == "WAV" or (not format and path.suffix.lower() == ".wav"):
            log = _wav_log(stack.enter_context(WavFile(path)))
        elif format in MAX_TEXT_BYTES:
            source = text.decode(text.read_limited(path, MAX_TEXT_BYTES[format]), str(path))
            log = {"CSV": read_table, "LVM": read_lvm, "VBO": read_vbo}[format](source, str(path))
            del source
        elif format:
            opener = {"MDF": open_mdf, "TDM": open_tdms, "MAT": open_mat}[format[:3]]
            log = opener(path, format, stack)
        else:
            what = "its format is not known" if path.stat().st_size else "the file is empty"
            raise SensorError(f"{path}: {what}: give WAV, CSV, LVM, VBO, MAT, MDF4 or TDMS")
        if not log.channels:
            raise SensorError(f"{path}: this {format} file holds no channels of numbers: export it again")
        yield log


def _wav_log(wav: WavFile) -> Log:
    form, window = wav.format, lru_cache(1)(wav.read)

    def reader(column: int) -> Reader:
        return lambda first, count: window(first, count)[:, column]

    times = Even(wav.scans, 0.0, form.rate_hz)
    channels = [
        Channel(str(number), "", wav.scans, reader(number - 1), times, gain=form.gain, rails=form.rails)
        for number in form.channels
    ]
    return Log(str(wav.path), "WAV", channels, wav.warnings)
