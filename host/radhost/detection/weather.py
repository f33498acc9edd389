"""How far rain has raised the whole site, followed from the site's total count.

Rain washes radon's daughters down, which can triple a background within a quarter of an hour. This
is a hidden Markov model of that: its state is a level and a trend, and it holds only what weather
can do. A rise that is faster or larger is left over, for the test to find.
"""

import numpy as np

from radhost.model.arrays import Floats

_LEVELS = 1.03 ** np.arange(42) - 1  # The rise over dry weather, up to 236%.
# In shares of the dry background a minute: steady, fading, and three speeds of rising.
_TRENDS = np.array([0.0, -0.012, 0.01, 0.045, 0.14])
_STEADY, _FADING, _RISING = 0, 1, slice(2, None)
# The mean time before each change of trend. Each trend of rising counts, so that is a shower
# every 16 hours. Any oftener, and a walker would be taken in part for the start of one.
_SHOWER_S, _RISE_S, _WET_S = 48 * 3600, 1800, 3600
_MISTAKEN_S = 24 * 3600  # A sudden return to dry undoes a rise that was a source's after all.
_MOST_COUNTS = 10_000  # In a step. More would call for finer levels.
_MOST_NATS = 30.0


class Weather:
    """A belief is the probability of each trend and level."""

    def __init__(self, step_s: int) -> None:
        trends, levels = len(_TRENDS), len(_LEVELS)
        rates = np.zeros((trends, trends))  # Into each trend, from each.
        rates[_RISING, :] = 1 / _SHOWER_S
        rates[:, _RISING] = 1 / _RISE_S
        rates[_FADING, _STEADY] = rates[_STEADY, _FADING] = 1 / _WET_S
        changes = rates * step_s
        changes += np.diag(1 - changes.sum(axis=0))

        self._next = np.zeros((trends, levels, trends, levels))
        at = np.arange(levels)
        for trend, slope in enumerate(_TRENDS.tolist()):
            hop = np.minimum(abs(slope) * step_s / 60 / np.gradient(_LEVELS), 1)
            moves = np.diag(1 - hop)
            moves[(at + np.sign(slope).astype(int)).clip(0, levels - 1), at] += hop
            self._next[:, :, trend] = changes[:, trend, None, None] * moves
        self._next *= 1 - step_s / _MISTAKEN_S
        self._next[_STEADY, 0] += step_s / _MISTAKEN_S
        self._next = self._next.reshape(trends * levels, -1)

        self.dry = np.zeros(trends * levels)
        self.dry[0] = 1
        self.unknown = (self.dry + 1 / self.dry.size) / 2

    def follow(
        self, belief: Floats, counts: Floats, dry: Floats, wet: Floats
    ) -> tuple[Floats, Floats]:
        """The new belief, and the rise in each step.

        The site counted `counts` in each step, where `dry + rise * wet` were to be expected.
        """
        expected = dry[:, None] + wet[:, None] * _LEVELS + 1e-9
        nats = counts[:, None] * np.log(expected) - expected
        nats -= nats.max(axis=1, keepdims=True)
        nats *= _MOST_COUNTS / np.maximum(dry, _MOST_COUNTS)[:, None]
        # Unlike a floor, this keeps the order of levels that are all far from the count.
        beliefs = np.tile(np.exp(-_MOST_NATS * np.log1p(-nats / _MOST_NATS)), len(_TRENDS))
        for row in beliefs:
            row *= self._next @ belief
            row /= np.add.reduce(row)
            belief = row
        return belief.copy(), np.dot(beliefs, np.tile(_LEVELS, len(_TRENDS)))
