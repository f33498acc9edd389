"""A track's uncertainty, as ellipses and as one figure."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import TypeVar

import numpy as np

from radhost.model.arrays import Floats
from radhost.model.records import PathPoint
from radhost.model.regions import SIGMAS

_TURN = np.linspace(0, 2 * np.pi, 48, endpoint=False)

Item = TypeVar("Item")


def ellipse(point: PathPoint) -> Floats:
    """The corners, anticlockwise, of the region that holds the source with `CONFIDENCE`."""
    assert point["cov"] is not None
    xx, xy, yy = point["cov"]
    variances, axes = np.linalg.eigh([[xx, xy], [xy, yy]])
    if np.linalg.det(axes) < 0:
        axes[:, 0] *= -1
    radii = SIGMAS * np.sqrt(variances.clip(min=0))
    circle = np.column_stack([np.cos(_TURN), np.sin(_TURN)])
    return (circle * radii) @ axes.T + (point["x"], point["y"])


def rms_error(points: Sequence[PathPoint]) -> float | None:
    """The distance by which the fit expects to be off. None from a method that cannot say."""
    variances = [cov[0] + cov[2] for point in points if (cov := point["cov"])]
    return math.sqrt(fmean(variances)) if variances else None


def spaced(items: Sequence[Item], most: int) -> list[Item]:
    """Picks up to `most` items, evenly spaced, among them the first and the last."""
    places = np.linspace(0, len(items) - 1, min(most, len(items)))
    return [items[round(place)] for place in places.tolist()]
