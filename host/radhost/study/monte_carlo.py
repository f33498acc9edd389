"""The Monte Carlo runs: error against SNR and the number of nodes, in batches of trials."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from radhost import progress
from radhost.model.arrays import Floats
from radhost.study.cases import LINE, Case, TriggeredNodes, line_bounds, triggered
from radhost.study.erlang import threshold_at

SNRS_DB = (0, 5, 10, 15, 20, 25, 30)
_SCATTERED = 500_000  # So many nodes are scattered, and trials draw from those that trigger.
_BATCH_NODES = 20_000  # Arrays of this size stay in the processor's cache.


@dataclass(frozen=True)
class Result:
    """One parameter at one SNR and node count. Errors are in the parameter's own unit."""

    study: str
    parameter: str
    truth: float
    nodes: int
    snr_db: int
    threshold: int
    trials: int
    rms: float
    median: float  # Of the absolute error. A few wild trials can decide the RMS.
    bias: float
    bound: float | None = None  # The paper's, for which the origin is known.
    bound_free_origin: float | None = None


@dataclass(frozen=True)
class Study:
    case: Case
    pool: TriggeredNodes

    @property
    def nodes_in_range(self) -> float:
        """How many of the paper's nodes the source would trigger, on average."""
        return self.case.site_nodes * len(self.pool.closest) / _SCATTERED

    def run(self, count: int, trials: int, rng: np.random.Generator) -> Iterator[Result]:
        """Each trial has a layout of its own, which it keeps at every SNR."""
        case, thresholds = self.case, [threshold_at(snr_db) for snr_db in SNRS_DB]
        errors = np.empty((len(thresholds), trials, len(case.truth)))
        variances: Floats = np.zeros((2, 2))
        size = math.ceil(_BATCH_NODES / count)
        for first in progress.each(range(0, trials, size), f"{case.name}, {count} nodes"):
            shape = min(size, trials - first), count
            nodes = self.pool[rng.integers(len(self.pool.closest), size=shape)]
            for level, threshold in enumerate(thresholds):
                errors[level, first : first + size] = case.errors(nodes, threshold, rng)
            if case is LINE:
                variances += line_bounds(nodes).sum(axis=0) / trials

        for snr_db, threshold, table in zip(SNRS_DB, thresholds, errors, strict=True):
            for column, (name, truth) in enumerate(case.truth.items()):
                error = table[:, column]
                summary = np.sqrt(np.mean(error**2)), np.median(np.abs(error)), np.mean(error)
                has_bound = case is LINE and column < len(variances)
                bounds = np.sqrt(variances[:, column] / threshold) if has_bound else ()
                figures = map(float, (*summary, *bounds))
                yield Result(case.name, name, truth, count, snr_db, threshold, trials, *figures)


def prepare(case: Case, rng: np.random.Generator) -> Study:
    return Study(case, triggered(case.motion, _SCATTERED, rng))
