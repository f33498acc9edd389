"""Predicts track errors from the Cramér-Rao bound and the chance of taking the wrong side."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radhost.model.arrays import Floats
from radhost.model.tracks import MIN_NODES
from radhost.planning.area import Lines
from radhost.planning.node_response import UNKNOWNS
from radhost.planning.site_response import SiteResponse

_PAIRS = 100_000  # This many pairs of a track and a node in range of it bound the work.
_FEWEST_TRACKS, _MOST_TRACKS = 20, 1000
_DRAWS = 16
_SHARED = len(UNKNOWNS) - 1  # The last unknown, the background, is each node's own.
_ASIDE, _TURN, _ALONG, _STRETCH = range(4)
# These are the estimator's priors, as standard deviations in the units of UNKNOWNS.
_SOURCE_SPREADS, _BACKGROUND_SPREAD = (3.0, 0.01, 1e-4, 1.0), 0.2
_LEAST_BELIEF = 1e-3  # The estimator doubts a node rather than believe anything less likely.


@dataclass(frozen=True)
class Accuracy:
    """The distribution of a track's RMS position error, in metres."""

    median: float
    high: float  # The 90th percentile.
    wrong_side: float  # The share of tracks that are the truth's mirror image.


@dataclass(frozen=True)
class _Tracks:
    """Sample tracks, with a row for each and a column for each node.

    A node's place is measured along the track from its middle, and aside from it.
    """

    along: Floats
    aside: Floats
    has_pass: NDArray[np.bool_]
    is_useful: NDArray[np.bool_]
    lengths: Floats


def accuracy(response: SiteResponse, lines: Lines) -> Accuracy | None:
    """Returns None if tracks are too rare to tell."""
    rng = np.random.default_rng(0)
    tracks = _draw_tracks(response, lines, rng)
    if tracks is None:
        return None
    mirrored_along, mirrored_aside, mirror_errors = _mirror(tracks)
    moves = np.abs(tracks.aside) - np.abs(mirrored_aside), tracks.along - mirrored_along
    information, pulls, misfits = _information(response, tracks, moves)

    # A path that the passes leave open is still somewhere within range of their nodes.
    felt = response.typical.felt_range
    spreads = np.array([felt, 1, felt, 1, *_SOURCE_SPREADS])
    scale = np.outer(spreads, spreads)
    covariances = np.linalg.inv(information * scale + np.eye(_SHARED)) * scale
    variances, axes = np.linalg.eigh(covariances[:, :4, :4])
    normals = rng.standard_normal((len(axes), 4, _DRAWS))
    misses = axes @ (np.sqrt(variances.clip(0))[:, :, None] * normals)
    squares = misses[:, _ASIDE] ** 2 + misses[:, _ALONG] ** 2
    squares += (
        (misses[:, _TURN] ** 2 + misses[:, _STRETCH] ** 2) * tracks.lengths[:, None] ** 2 / 12
    )

    # These are the log odds against the mirror image, once that too has been fitted.
    left = (misfits - np.einsum("ta,tab,tb->t", pulls, covariances, pulls)).clip(1e-6)
    odds = left / 2 + _odds_of_the_rest(response, tracks, mirrored_aside)
    is_wrong = rng.normal(odds[:, None], np.sqrt(left)[:, None], squares.shape) < 0
    errors = np.sqrt(squares + is_wrong * mirror_errors[:, None] ** 2)
    is_far = mirror_errors[:, None] ** 2 > squares
    median, high = np.quantile(errors, [0.5, 0.9]).tolist()
    return Accuracy(median, high, float(np.mean(is_wrong & is_far)))


def _draw_tracks(response: SiteResponse, lines: Lines, rng: np.random.Generator) -> _Tracks | None:
    along, aside = lines.offsets(response.places)
    draws = rng.random(aside.shape)
    is_useful = draws < response.at(aside, lambda node: node.useful)
    chosen = np.flatnonzero(is_useful.sum(axis=1) >= MIN_NODES)
    if len(chosen) < _FEWEST_TRACKS:
        return None
    near = (np.abs(aside[chosen]) < response.typical.felt_range).sum() / len(chosen)
    chosen = chosen[: min(max(int(_PAIRS / max(near, 1)), _FEWEST_TRACKS), _MOST_TRACKS)]
    along, aside, draws, is_useful = along[chosen], aside[chosen], draws[chosen], is_useful[chosen]
    reach = response.at(aside, lambda node: node.duration) * response.scenario.speed / 2
    first = np.where(is_useful, along - reach, np.inf).min(axis=1)
    last = np.where(is_useful, along + reach, -np.inf).max(axis=1)
    has_pass = draws < response.at(aside, lambda node: node.pass_chance)
    return _Tracks(along - (first + last)[:, None] / 2, aside, has_pass, is_useful, last - first)


def _mirror(tracks: _Tracks) -> tuple[Floats, Floats, Floats]:
    """Reflects each path in the line that its useful nodes lie nearest to.

    Returns how the nodes lie to that image, along and aside, and its RMS distance from the path.
    """
    places = tracks.along + 1j * tracks.aside
    weights = tracks.is_useful / tracks.is_useful.sum(axis=1, keepdims=True)
    centres = (weights * places).sum(axis=1, keepdims=True)
    # The mean square of complex offsets has twice the angle of their principal axis.
    turns = np.exp(1j * np.angle((weights * (places - centres) ** 2).sum(axis=1, keepdims=True)))
    images = centres + turns * np.conj(places - centres)
    squares = np.abs(centres - turns * np.conj(centres))[:, 0] ** 2
    squares += np.abs(turns[:, 0] - 1) ** 2 * tracks.lengths**2 / 12
    return images.real, images.imag, np.sqrt(squares)


def _information(
    response: SiteResponse, tracks: _Tracks, moves: tuple[Floats, Floats]
) -> tuple[Floats, Floats, Floats]:
    """Returns each track's Fisher information on the shared unknowns, and two more results.

    Those say how badly the path would fit if it moved by `moves`, towards each useful node and
    along itself: the slope of the log likelihood by the unknowns, and the χ².
    """
    scenario, count = response.scenario, len(tracks.lengths)
    survey = scenario.survey(response.typical.detector)
    own = np.array([survey, 0, survey, 0, scenario.sensitivity_spread, 0, 0, 0, _BACKGROUND_SPREAD])
    total, pulls = np.zeros((count, _SHARED, _SHARED)), np.zeros((count, _SHARED, 1))
    misfits = np.zeros(count)
    for kind, members in response.kinds:
        always, if_useful = kind.information
        tables = np.array([always, always + if_useful])
        # A node's own errors cap what it can tell, however much it counts.
        tables = np.linalg.solve(np.eye(len(own)) + tables * own**2, tables)
        track, member = np.nonzero(np.abs(tracks.aside[:, members]) < kind.felt_range)
        pair = track, np.take(members, member)
        aside, is_useful = tracks.aside[pair], tracks.is_useful[pair]
        nearest = np.interp(np.abs(aside), kind.distances, np.arange(len(kind.distances)))
        local = tables[is_useful.astype(int), nearest.round().astype(int), :_SHARED, :_SHARED]
        # The lever maps the path's offsets at its middle to its offsets beside this node.
        lever = np.tile(np.eye(_SHARED), (len(track), 1, 1))
        lever[:, _ASIDE, _TURN] = lever[:, _ALONG, _STRETCH] = tracks.along[pair]
        lever[:, : _TURN + 1] *= np.where(aside < 0, -1, 1)[:, None, None]
        move = np.zeros((len(track), _SHARED, 1))
        move[:, _ASIDE, 0], move[:, _ALONG, 0] = (part[pair] * is_useful for part in moves)
        weighed = lever.transpose(0, 2, 1) @ local
        np.add.at(total, track, weighed @ lever)
        np.add.at(pulls, track, weighed @ move)
        np.add.at(misfits, track, (move * (local @ move)).sum(axis=(1, 2)))
    return total, pulls[:, :, 0], misfits


def _odds_of_the_rest(response: SiteResponse, tracks: _Tracks, mirrored_aside: Floats) -> Floats:
    """Other nodes speak against the mirror image by their silence, or by a brief pass."""

    def log_chances(aside: Floats) -> Floats:
        chance = response.at(aside, lambda node: node.pass_chance)
        return np.log(np.where(tracks.has_pass, chance, 1 - chance).clip(_LEAST_BELIEF))

    odds = log_chances(tracks.aside) - log_chances(mirrored_aside)
    return (odds * ~tracks.is_useful).sum(axis=1)
