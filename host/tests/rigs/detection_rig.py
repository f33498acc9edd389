"""Counts drawn from rates that a test lays out by hand, and the alarms that they give."""

import numpy as np

from radhost.detection.offline import find_alarms
from radhost.model.history import History
from radhost.model.site import Node, Site
from radhost.sim.yard import YardOptions, make_yard

HOUR = 3600
SQUARE = Site({1: Node(0, 0), 2: Node(20, 0), 3: Node(0, 20), 4: Node(20, 20)})


def yard_site(nodes=24, seed=0):
    """The yard's places, with no word of the tubes."""
    return Site(make_yard(YardOptions(nodes=nodes, seed=seed, passages=0, duration=1)).site.nodes)


def doorway(nodes):
    return Site({n: Node(1.5 * n, 0) for n in range(1, nodes + 1)})


class Counts:
    """`rates` and `live` have a row for each node of the site, and a column for each second."""

    def __init__(self, site, seconds, background=0.3, seed=0):
        self.site, self.rng = site, np.random.default_rng(seed)
        self.times = np.arange(seconds) + 0.5
        self.rates = np.ones((len(site.nodes), seconds)) * np.reshape(background, (-1, 1))
        self.live = np.ones_like(self.rates)
        self.extra = np.zeros(self.rates.shape, np.int64)  # Counts that are not Poisson.

    def add_source(self, gbq, start, end, place):
        """`place` is x and y, or a function that gives them for the seconds since `start`."""
        ages = self.times[start:end] - start
        x, y = place(ages) if callable(place) else place
        for row, node in enumerate(self.site.nodes.values()):
            distance = np.sqrt((x - node.x) ** 2 + (y - node.y) ** 2 + 1)
            self.rates[row, start:end] += gbq * 161 * np.exp(-0.0093 * distance) / distance**2
        return self

    def histories(self):
        counts = self.rng.poisson(self.rates * self.live) + self.extra
        rows = zip(self.site.nodes, counts, self.live, strict=True)
        return [History(node, 0.0, row, live) for node, row, live in rows]

    def pulses(self):
        """Each node's pulse times."""
        times = {h.node: np.repeat(self.times - 0.5, h.counts) for h in self.histories()}
        return {node: np.sort(t + self.rng.random(len(t))) for node, t in times.items()}

    def findings(self, false_per_month=1.0):
        return find_alarms(self.histories(), site=self.site, false_per_month=false_per_month)


def of_type(kind, records):
    return [record for record in records if record["type"] == kind]


def alarms_in(records):
    return of_type("alarm", records)
