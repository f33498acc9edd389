"""A yard whose nodes are not as its site file says."""

from dataclasses import dataclass, replace

import numpy as np

from radhost.model.arrays import Floats
from radhost.model.site import Node, Site
from radhost.sim.yard import Yard, YardOptions, make_yard


@dataclass(frozen=True)
class RoughYard:
    yard: Yard  # Its site is the true one.
    listed: Site

    @property
    def places(self) -> Floats:
        return np.array(list(self.yard.site.positions.values()))

    @property
    def sensitivities(self) -> Floats:
        """Against the median node's."""
        values = np.array([node.sensitivity for node in self.yard.site.nodes.values()])
        return values / np.median(values)


def rough_yard(
    options: YardOptions,
    gain_sigma: float,
    place_sigma: float,
    swapped: tuple[int, int] | None = None,
    gains: dict[int, float] | None = None,
) -> RoughYard:
    """`place_sigma` is in each of x and y. `gains` fixes those of some nodes."""
    yard, rng = make_yard(options), np.random.default_rng([options.seed, 99])
    site, count = yard.site, len(yard.site.nodes)
    drawn = dict(zip(site.nodes, rng.lognormal(0, gain_sigma, count).tolist(), strict=True))
    drawn |= gains or {}
    factors = np.array(list(drawn.values()))
    emitters = [replace(one, strengths=one.strengths * factors) for one in yard.exposure.emitters]
    true = replace(
        site, nodes={n: replace(one, sensitivity=drawn[n]) for n, one in site.nodes.items()}
    )
    places = np.array(list(site.positions.values())) + rng.normal(0, place_sigma, (count, 2))
    nodes = {number: Node(x, y) for number, (x, y) in zip(site.nodes, places.tolist(), strict=True)}
    if swapped is not None:
        nodes |= {one: nodes[other] for one, other in (swapped, swapped[::-1])}
    exposure = replace(yard.exposure, emitters=emitters)
    return RoughYard(replace(yard, site=true, exposure=exposure), replace(site, nodes=nodes))
