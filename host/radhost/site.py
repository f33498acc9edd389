"""A site: its nodes and where they stand."""

from dataclasses import dataclass, field

from radhost.fusion.model import Node, Positions
from radhost.tubes import Tube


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
