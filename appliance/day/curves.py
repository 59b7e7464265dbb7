"""Long signals cut down to what a phone can draw."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Curve = list[float | None]


def plain(values: NDArray[Any], places: int) -> Curve:
    """For JSON, which has no NaN."""
    rounded = np.round(np.asarray(values, float), places).tolist()
    return [value if math.isfinite(value) else None for value in rounded]


def buckets(values: NDArray[Any], most: int) -> NDArray[Any]:
    """At most so many rows of neighboring values; a peak survives as its row's highest."""
    size = max(1, math.ceil(len(values) / most))
    return values[: len(values) // size * size].reshape(-1, size)
