"""Reading a recording in pieces, with errors that an operator can act on."""

from collections.abc import Iterator
from pathlib import Path

from sensors.blocks import SensorError


def unreadable(path: Path | str, error: OSError) -> SensorError:
    if isinstance(error, FileNotFoundError):
        return SensorError(f"{path}: no such file; check the name and the folder")
    if isinstance(error, IsADirectoryError):
        return SensorError(f"{path}: this is a folder; name the recording inside it")
    return SensorError(f"{path}: cannot be read ({error.strerror or error}); check the drive and permissions")


def read_chunks(path: Path | str, chunk_bytes: int) -> Iterator[bytes]:
    try:
        with Path(path).open("rb") as file:
            while chunk := file.read(chunk_bytes):
                yield chunk
    except OSError as error:
        raise unreadable(path, error) from error
