"""The ground that holds a source, given places and their covariances."""

import math

import numpy as np

from radhost.model.arrays import Floats

CONFIDENCE = 0.95
SIGMAS = math.sqrt(-2 * math.log(1 - CONFIDENCE))
_SIDES = 24


def outline(places: Floats, covariances: Floats) -> Floats:
    """The corners, anticlockwise, of a convex polygon about every place's ellipse."""
    turn = np.linspace(0, 2 * np.pi, _SIDES, endpoint=False)
    normals = np.column_stack([np.cos(turn), np.sin(turn)])
    variances: Floats = np.einsum("ni,tij,nj->tn", normals, covariances, normals)
    reaches = (places @ normals.T + SIGMAS * np.sqrt(variances.clip(min=0))).max(axis=0)
    # Each corner is where one side meets the next.
    sides = np.stack([normals, np.roll(normals, -1, axis=0)], axis=1)
    pairs = np.column_stack([reaches, np.roll(reaches, -1)])
    return np.linalg.solve(sides, pairs[..., None])[..., 0]
