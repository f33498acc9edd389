"""Finds when a source appeared and vanished, as when a shield is opened and shut."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import kl_div

from radhost.fusion.history.rates import Source, rate_tables
from radhost.fusion.history.solver import Fit
from radhost.fusion.likelihood.cost import robust_loss
from radhost.model.arrays import Floats

_WORST_NATS = 10.0  # One node's step counts for no more than this against the source.
_REACH_STEPS = 1.6  # A node's own steps begin up to 0.6 of one away from the window's.
_TRIED, _ZOOMS = 17, 3
_SHARPER_NATS = 3.0  # A time within a step must be this much likelier than the step's edge.


@dataclass(frozen=True)
class _Steps:
    """Tables of each node's steps: what it counted, and its mean without the source and with it."""

    length: float
    times: Floats
    counts: Floats
    absent: Floats
    present: Floats

    def instant(
        self, edge: float, side: int, limits: tuple[float, float], least_nats: float
    ) -> float:
        """The likeliest near that edge. The source is there after it if `side` is 1, or before.

        A strong source that is there for a part of a step would else be taken for a swerve.
        """
        reach = _REACH_STEPS * self.length
        near = np.abs(self.times - edge) < reach + self.length / 2
        absent, rises = self.absent[near], (self.present - self.absent)[near]

        def costs(instants: Floats) -> Floats:
            shares = (side * (self.times[near] - instants[:, None]) / self.length + 0.5).clip(0, 1)
            means = absent + shares * rises + 1e-9
            return robust_loss(kl_div(self.counts[near], means)).sum(axis=1)

        best = edge
        for _ in range(_ZOOMS):
            instants = (best + np.linspace(-reach, reach, _TRIED)).clip(*limits)
            best, reach = float(instants[costs(instants).argmin()]), 2 * reach / (_TRIED - 1)
        at_edge, at_best = costs(np.array([edge, best]))
        return best if at_best < at_edge - least_nats else edge


def retimed(fit: Fit, index: int) -> Source | None:
    """The source with the likeliest times to appear and vanish, if those are not its own."""
    window, source = fit.problem.window, fit.guess.sources[index]
    always = replace(source, on=0.0, off=window.duration)
    rates, shape = rate_tables(window, fit.guess.with_source(index, always))
    counts, live = (one[:, window.during] for one in window.rough)
    rest = rates.after_dead_time(np.maximum(rates.arriving - rates.by_source[index], 1e-9))
    absent, present = rest.reshape(shape), rates.counted.reshape(shape)
    nats = counts * np.log(present / absent) - live * (present - absent)
    sums = np.append(0, nats.clip(min=-_WORST_NATS).sum(axis=0).cumsum())
    on_nats, off_nats = fit.problem.sudden_nats(source)
    starts, ends = sums + on_nats, sums - off_nats
    starts[0], ends[-1] = 0, sums[-1]
    last = 1 + int((ends[1:] - np.minimum.accumulate(starts[:-1])).argmax())
    edges = window.edges[window.during.start :].clip(0, window.duration)
    first = int(starts[:last].argmin())
    on, off = float(edges[first]) if first else 0.0, float(edges[last])

    times = window.times[:, window.during]
    steps = _Steps(window.step, times, counts, live * absent, live * present)
    middle = (on + off) / 2
    # A part of the first or last step may be all that it missed, and must then pay for the change.
    on = steps.instant(on, 1, (0, middle), _SHARPER_NATS if first else on_nats)
    is_cut = off < window.duration
    off = steps.instant(off, -1, (middle, window.duration), _SHARPER_NATS if is_cut else off_nats)
    return None if (on, off) == (source.on, source.off) else replace(source, on=on, off=off)
