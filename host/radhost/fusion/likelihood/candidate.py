"""The solver applied to the passes of one source."""

from functools import partial
from typing import Self

import numpy as np

from radhost.fusion.likelihood.cost import PassCost
from radhost.fusion.likelihood.evidence import Evidence
from radhost.fusion.likelihood.families import Family
from radhost.fusion.likelihood.parameters import NODE_PARAMETERS, ParameterLayout, SourceIndex
from radhost.fusion.likelihood.priors import Prior
from radhost.fusion.likelihood.solver import Solution
from radhost.model.arrays import Floats

# The log odds against each bend or join, beside what its freedom costs in the marginal likelihood,
# and against each time that a source appears or vanishes where it stands.
_EXTRA_TERM_COST, _SWITCH_COST = 3.0, 4.0


class Candidate(Solution[PassCost]):
    """One source, on a path of one family, as an explanation of the evidence."""

    @classmethod
    def start(
        cls, evidence: Evidence, family: Family, path: Floats, like: "Candidate | None" = None
    ) -> Self:
        """A source on `path`. Its other parameters are those of `like`, or the prior's means."""
        layout, sensors = ParameterLayout(family), evidence.sensors
        prior = Prior(layout, evidence.samples, evidence.units, sensors, evidence.has_counts)
        logs = like.shared[like.prior.layout.logs] if like else prior.means[layout.logs]
        as_listed = np.zeros((len(sensors), NODE_PARAMETERS))
        return cls(partial(PassCost, evidence, layout), prior, layout.pack([path], logs), as_listed)

    @property
    def evidence(self) -> Evidence:
        return self.cost.evidence

    @property
    def source(self) -> SourceIndex:
        [source] = self.prior.layout.sources
        return source

    @property
    def family(self) -> Family:
        return self.source.family

    @property
    def path(self) -> Floats:
        return self.shared[self.source.path]

    @property
    def odds_against(self) -> float:
        """As a log, up to a constant that all the candidates for one passage share."""
        extra_terms = max(self.family.terms - 2, 0)
        penalty = _EXTRA_TERM_COST * extra_terms + _SWITCH_COST * self.evidence.switches
        return self.marginal.cost + penalty

    def at(self, times: Floats) -> Floats:
        return self.family.at(self.path, times)

    def covariances(self, times: Floats) -> Floats:
        """The covariance of the position at each time."""
        path = self.source.path
        return self.family.covariances(self.path, self.marginal.covariance[path, path], times)
