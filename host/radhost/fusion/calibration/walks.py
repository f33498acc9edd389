"""One walk of the source, fitted with the nodes where they are so far believed to be."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from radhost.fusion.algebra import Indices
from radhost.fusion.history.ranking import second_support
from radhost.fusion.history.search import Search
from radhost.fusion.history.solver import Fit, Problem
from radhost.fusion.history.visits import Visit
from radhost.fusion.history.window import Window
from radhost.fusion.likelihood.parameters import LOG_SENSITIVITY, POSITION
from radhost.model.arrays import Floats

_LEAST_SUPPORT = 50.0  # In nats. A fainter source says too little of any node.
_HELD = 1e-6


@dataclass(frozen=True)
class Walk:
    """`corrections` are always those of the whole site: a row for each node, as in `per_node`."""

    listed: Window  # With the nodes as the site file has them.
    rows: Indices  # Each of its nodes' among the site's.
    has_own_lead: bool  # The later walks of an incident share the first one's.
    fit: Fit | None = None  # None if no source was clear.
    law: float = 0.0  # How far off the law itself is, as the search found.

    def searched(self, corrections: Floats, is_quick: bool) -> "Walk":
        search = Search(self._window(corrections), "auto", is_quick)
        try:
            search.run(1)
        except (np.linalg.LinAlgError, OverflowError):
            return replace(self, fit=None)
        is_clear = second_support(search.best, 0) > _LEAST_SUPPORT
        return replace(
            self, fit=search.best if is_clear else None, law=search.best.problem.roughness.law
        )

    def held(self, corrections: Floats, traits: Floats, least_law: float) -> "Walk":
        """The same route, fitted again with the nodes held, for a source with these traits."""
        if self.fit is None:
            return self
        old, per_node = self.fit.problem, self.fit.guess.per_node.copy()
        per_node[:, POSITION] = per_node[:, LOG_SENSITIVITY] = 0
        roughness = replace(old.roughness, gain=_HELD, place=_HELD, law=max(self.law, least_law))
        problem = Problem(self._window(corrections), old.bins, roughness, traits)
        return replace(self, fit=Fit(problem, replace(self.fit.guess, per_node=per_node)).descend())

    def _window(self, corrections: Floats) -> Window:
        window, own = self.listed, corrections[self.rows]
        gains = window.gains * np.exp(own[:, LOG_SENSITIVITY])
        return replace(window, places=window.places + own[:, POSITION], gains=gains)


def walk_of(visit: Visit, rows: Mapping[int, int], is_first: bool) -> Walk:
    # With its background given, a node's sensitivity is judged by the source alone.
    window = replace(visit.window, listed=visit.window.backgrounds)
    return Walk(window, np.array([rows[number] for number in visit.numbers]), is_first)
