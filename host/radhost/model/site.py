"""A site: its nodes and where they stand, in metres, with x east and y north."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from radhost.model.isotopes import Isotope
from radhost.model.tubes import Tube

Positions = Mapping[int, tuple[float, float]]


@dataclass(frozen=True)
class Node:
    """Where a node stands, and what else is known of it."""

    x: float
    y: float
    name: str | None = None
    background: float | None = None  # Pulses a second.
    threshold: int | None = None
    sensitivity: float = 1.0  # To the source, as a multiple of a standard node's.


class Projection:
    """Metres east and north of a point, true in distance and direction from it."""

    def __init__(self, lat: float, lon: float) -> None:
        from pyproj import Proj  # Slow to import, and most sites are given in metres.

        self.centre = lat, lon
        self._proj = Proj(proj="aeqd", lat_0=lat, lon_0=lon, ellps="WGS84")

    def to_metres(self, lat: float, lon: float) -> tuple[float, float]:
        return self._proj(lon, lat)

    def to_degrees(self, x: float, y: float) -> tuple[float, float]:
        lon, lat = self._proj(x, y, inverse=True)
        return lat, lon


@dataclass(frozen=True)
class Site:
    nodes: dict[int, Node]
    projection: Projection | None = None
    tubes: dict[int, Tube] = field(default_factory=dict[int, Tube])  # Where the file names one.

    @property
    def positions(self) -> Positions:
        return {number: (node.x, node.y) for number, node in self.nodes.items()}

    def gain(self, number: int, isotope: Isotope) -> float:
        """That node's rate from this isotope, as a multiple of a standard node's."""
        listed, tube, standard = (
            self.nodes[number].sensitivity,
            self.tubes.get(number),
            self.standard_tube,
        )
        return (tube and standard and isotope.gain(listed, tube, standard)) or listed

    @cached_property
    def standard_tube(self) -> Tube | None:
        """The commonest among the nodes with a sensitivity nearest to 1, if those name theirs."""
        distances = {n: abs(math.log(node.sensitivity)) for n, node in self.nodes.items()}
        least = min(distances.values())
        tubes = Counter(self.tubes.get(n) for n, distance in distances.items() if distance == least)
        return tubes.most_common(1)[0][0]
