"""MATLAB files: version 5 to 7 through scipy, read whole, and 7.3 through h5py, by stretch."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sensors.blocks import SensorError
from sensors.files.channels import Channel, Log, guarded, is_time_name, library, stamps_in_unit, words
from sensors.files.times import Even, Reader, Stamps, Times

MAX_BYTES = 250_000_000
"""Of a file that has to be read whole."""

_MOST_COLUMNS = 256
_DEEPEST = 8
_RATE_NAMES = {"fs", "sr", "rate", "ratehz", "fshz", "samplerate", "sampleratehz", "samplingrate"}
_STEP_NAMES = {"dt", "ts"}


@dataclass(frozen=True)
class _Vector:
    path: str
    """Of the variable, as in "run.Y(3).Data"."""
    name: str
    unit: str
    count: int
    read: Reader
    is_time: bool
    axis: str = ""
    """How the path of its times begins, if the file says."""


# A MAT file has no fixed layout, so every vector of numbers, at any depth, is a channel, and so is each
# column of a matrix. A structure with a name beside its data, as ControlDesk and Simulink write, takes
# that name. A channel's times are the vector of its length that is named as a time and lies nearest to
# it; failing that, a number called "fs" or the like gives the rate.
def open_mat(path: Path, format: str, stack: ExitStack) -> Log:
    name, numbers = str(path), dict[str, float]()
    if format == "MAT" and path.stat().st_size > MAX_BYTES:
        raise SensorError(
            f"{name}: larger than the limit of {MAX_BYTES / 1e6:g} MB for this kind of MAT file: "
            "save it with -v7.3, which has no limit"
        )
    with library(name, format), warnings.catch_warnings(action="ignore"):
        if format == "MAT":
            from scipy.io import loadmat

            tree = {k: v for k, v in loadmat(path, simplify_cells=True).items() if not k.startswith("__")}
        else:
            import h5py

            tree = _hdf5_tree(stack.enter_context(h5py.File(path, "r")), 0)
        vectors = [replace(v, read=guarded(v.read, name, format)) for v in _vectors(tree, "", numbers)]
    log, clocks = Log(name, format, []), dict[_Vector, Stamps]()
    for vector in vectors:
        heading = f"{vector.name.rpartition('.')[2]} {vector.unit}"
        if vector.is_time and (stamps := stamps_in_unit(vector.count, vector.read, heading, name)):
            log = log if clocks else log.dated_by(stamps.start_s, heading)
            clocks[vector] = stamps
    for vector in vectors:
        if vector not in clocks:
            times = _nearest(vector, clocks) or _stated(vector, numbers)
            why = f'{vector.name} has no one vector of as many times, named like "t" or "time_ms"'
            log.channels.append(Channel(vector.name, vector.unit, vector.count, vector.read, times, why))
    return log


def _nearest(vector: _Vector, clocks: dict[_Vector, Stamps]) -> Times | None:
    def nearness(clock: _Vector) -> tuple[bool, int, int]:
        shared = sum(
            vector.path.startswith(clock.path[: i + 1]) for i, c in enumerate(clock.path) if c == "."
        )
        own = set(words(vector.path)) & set(words(clock.path))
        return bool(vector.axis) and clock.path.startswith(vector.axis), shared, len(own)

    fitting = [clock for clock in clocks if clock.count == vector.count]
    best = [clocks[clock] for clock in fitting if nearness(clock) == max(map(nearness, fitting))]
    return best[0] if len({(stamps.start_s, stamps.end_s) for stamps in best}) == 1 else None


def _stated(vector: _Vector, numbers: dict[str, float]) -> Times | None:
    """The innermost structure around the vector that gives a rate or a step has the say."""
    for path in sorted(numbers, key=lambda path: -path.count(".")):
        scope, _, key = path.rpartition(".")
        key, value = "".join(words(key)), numbers[path]
        inside = not scope or vector.path.startswith(f"{scope}.")
        if inside and 1e-9 < value < 1e9 and key in _RATE_NAMES | _STEP_NAMES:
            return Even(vector.count, 0.0, value if key in _RATE_NAMES else 1 / value)
    return None


def _vectors(node: Any, path: str, numbers: dict[str, float]) -> Iterator[_Vector]:
    """Single numbers are put in `numbers`."""
    if isinstance(node, np.ndarray) and node.dtype.kind == "O":
        node = list(node.ravel())
    if isinstance(node, dict):
        said = {key.casefold(): value for key, value in node.items() if isinstance(value, str | int | float)}
        for key, inner in node.items():
            found = _vectors(inner, f"{path}.{key}" if path else key, numbers)
            is_data = path and key.casefold() in ("data", "values")
            yield from (_labeled(vector, path, key, said) for vector in found) if is_data else found
    elif isinstance(node, list):
        for number, inner in enumerate(node, 1):
            yield from _vectors(inner, f"{path}({number})", numbers)
    elif isinstance(node, int | float):
        numbers[path] = float(node)
    elif hasattr(node, "shape") and node.dtype.kind in "biuf" and len(node.shape) in (1, 2):
        yield from _columns(node, path)


def _labeled(vector: _Vector, path: str, key: str, said: dict[str, Any]) -> _Vector:
    """ControlDesk keeps times in a structure X, and says in each Y which of them are its own."""
    scope, _, last = path.rpartition(".")
    name = str(said.get("name") or said.get("label") or path)
    return replace(
        vector,
        name=name + vector.path.removeprefix(f"{path}.{key}"),
        unit=str(said.get("unit") or said.get("units") or ""),
        is_time=last.partition("(")[0] == "X" or is_time_name(name.rpartition(".")[2]),
        axis=f"{scope}.X({float(said['xindex']):g})" if "xindex" in said else "",
    )


def _columns(array: Any, path: str) -> Iterator[_Vector]:
    count, width = max(array.shape), min(array.shape) if len(array.shape) == 2 else 1

    def reader(column: int) -> Reader:
        if len(array.shape) == 1:
            return lambda first, n: array[first : first + n]
        if array.shape[0] == count:
            return lambda first, n: array[first : first + n, column]
        return lambda first, n: array[column, first : first + n]

    for column in range(width if count > 1 and width <= _MOST_COLUMNS else 0):
        name = f"{path}({column + 1})" if width > 1 else path
        yield _Vector(name, name, "", count, reader(column), is_time_name(path.rpartition(".")[2]))


def _hdf5_tree(node: Any, depth: int) -> Any:
    """What scipy would give for the same variables, but with the large arrays left in the file."""
    if depth > _DEEPEST or node is None or node.attrs.get("MATLAB_empty"):
        return None
    if hasattr(node, "keys"):
        inner = {key: node.get(key) for key in node if not key.startswith("#")}
        fields = {key: _hdf5_tree(one, depth + 1) for key, one in inner.items()}
        # Each field of an array of structures is a list of references, with no class of its own.
        if fields and all(
            isinstance(fields[k], list) and "MATLAB_class" not in inner[k].attrs for k in inner
        ):
            return [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)]
        return fields
    if "MATLAB_object_decode" in node.attrs:
        return None
    if node.dtype.kind == "O":
        return [_hdf5_tree(node.file[reference], depth + 1) for reference in np.ravel(node[()])]
    if node.attrs.get("MATLAB_class") in (b"char", "char"):
        return "".join(map(chr, np.ravel(node[()])[:200]))
    return np.ravel(node[()])[0].item() if node.size == 1 else node
