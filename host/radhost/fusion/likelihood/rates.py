"""The measurement model: the count rate that each node sees from any number of sources.

For node j and source k at time t, with lengths in the passage's `Units`:

    d_jk(t)² = |r_k(t) - p_j|² + h_k²
    s_jk(t)  = g_j · B_k · exp(-α_k (d_jk - 1)) / d_jk²     while the source is present, else 0
    a_j(t)   = b_j + Σ_k s_jk(t)                            the pulses that arrive in a second
    λ_j(t)   = a_j / (1 + τ a_j)                            those that are counted

A source has a path r, a height h off the nodes' plane, an attenuation α and a brightness B. A node
has a position p, a sensitivity g and a background b. The dead time τ is non-paralysable.

B is the rate at a distance of 1, about the detection range, where passes measure it best. It is
thus far less correlated with α than is the paper's strength λ_s, which is B exp(α).

With L = ∂λ/∂a = 1 / (1 + τ a)² and q = ∂λ/∂(d²) = -L s (α / 2d + 1 / d²), the derivatives are:

    ∂λ/∂r_k     = 2 q_k (r_k - p)           ∂λ/∂p     = -Σ_k ∂λ/∂r_k
    ∂λ/∂log B_k = L s_k                     ∂λ/∂log g = Σ_k L s_k
    ∂λ/∂log α_k = L s_k α_k (1 - d_k)       ∂λ/∂log b = L b
    ∂λ/∂log h_k = 2 q_k h_k²                ∂λ/∂log τ = -τ λ²
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from radhost.fusion.algebra import Indices
from radhost.fusion.likelihood.parameters import (
    LOG_BACKGROUND,
    LOG_SENSITIVITY,
    NODE_PARAMETERS,
    POSITION,
    ParameterLayout,
)
from radhost.model.arrays import Floats

_LOG_LIMIT = 40.0  # Exponents are clipped to this, so that a wild trial step cannot overflow.


@dataclass(frozen=True)
class Samples:
    """The nodes as they are listed, and the (node, time) pairs at which a rate is wanted."""

    places: Floats  # These three have a row for each node.
    log_sensitivities: Floats
    backgrounds: Floats
    node: Indices  # These two have an entry for each sample.
    times: Floats
    presence: Floats | None = None  # (source, sample): 1 or 0. With None, all are always present.


class _Contribution(NamedTuple):
    """One source's rate at each sample, and the steps to it that the derivatives use again."""

    basis: Floats
    offsets: Floats  # r - p, as a row of x and a row of y.
    squares: Floats
    distances: Floats
    rate: Floats


class Rates:
    """The model at one value of the parameters. `counted` is λ at each sample."""

    def __init__(
        self, samples: Samples, layout: ParameterLayout, shared: Floats, per_node: Floats
    ) -> None:
        self._times, self._layout, self._shared = samples.times, layout, shared
        self._unlogged = unlogged = _exp(shared)
        places = (samples.places + per_node[:, POSITION]).T.take(samples.node, axis=1)
        log_sensitivity = (samples.log_sensitivities + per_node[:, LOG_SENSITIVITY])[samples.node]
        self._background = (samples.backgrounds * _exp(per_node[:, LOG_BACKGROUND]))[samples.node]

        arriving = self._background
        self._contributions: list[_Contribution] = []
        for k, source in enumerate(layout.sources):
            attenuation, height = unlogged[source.log_attenuation], unlogged[source.log_height]
            terms, joins = source.family.split(shared[source.path])
            basis = source.family.basis(samples.times, joins)
            offsets = terms.T @ basis - places
            squares = offsets[0] ** 2 + offsets[1] ** 2 + height**2
            distances = np.sqrt(squares)
            log_brightness = shared[source.log_brightness] + log_sensitivity
            rate = _exp(log_brightness - attenuation * (distances - 1)) / squares
            if samples.presence is not None:
                rate *= samples.presence[k]
            arriving = arriving + rate
            self._contributions.append(_Contribution(basis, offsets, squares, distances, rate))
        self._live_share = 1 / (1 + unlogged[layout.log_dead_time] * arriving)
        self.counted: Floats = arriving * self._live_share

    def jacobian(self) -> Floats:
        """A row for each sample: ∂λ by its own node's parameters, then by the shared ones."""
        layout, unlogged = self._layout, self._unlogged
        rows = np.zeros((NODE_PARAMETERS + layout.size, len(self._times)))
        by_node, by_shared = rows[:NODE_PARAMETERS], rows[NODE_PARAMETERS:]
        by_arriving = self._live_share**2
        for source, part in zip(layout.sources, self._contributions, strict=True):
            attenuation, height = unlogged[source.log_attenuation], unlogged[source.log_height]
            by_log_rate = part.rate * by_arriving
            by_square = -by_log_rate * (attenuation / (2 * part.distances) + 1 / part.squares)
            by_place = 2 * by_square * part.offsets
            by_shared[source.path] = source.family.chain_rule(
                self._shared[source.path], self._times, part.basis, by_place
            )
            by_shared[source.log_brightness] = by_log_rate
            by_shared[source.log_attenuation] = by_log_rate * attenuation * (1 - part.distances)
            by_shared[source.log_height] = by_square * (2 * height**2)
            by_node[POSITION] -= by_place
            by_node[LOG_SENSITIVITY] += by_log_rate
        by_node[LOG_BACKGROUND] = self._background * by_arriving
        by_shared[layout.log_dead_time] = -unlogged[layout.log_dead_time] * self.counted**2
        return rows.T


def _exp(exponents: Floats) -> Floats:
    return np.exp(exponents.clip(-_LOG_LIMIT, _LOG_LIMIT))
