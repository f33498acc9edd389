"""Reads a site file, which lists the nodes and where they stand, in metres or in degrees."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from radhost.errors import UserError
from radhost.files.header import find_header, split
from radhost.files.table import CsvTable
from radhost.files.text import TextFile
from radhost.model.site import Node, Projection, Site
from radhost.model.tubes import Tube, find_tube

_METRES = ("node", "x", "y")
_DEGREES = ("node", "lat", "lon")
_FARTHEST_M = 1e8
_WIDEST_M = 5e5  # Beyond this radius, a flat map is off by more than a thousandth.


def read_site(path: Path) -> Site:
    with TextFile(path) as file:
        header = find_header(file, [_METRES, _DEGREES])
        cells = set(split(file.head[header.line - 1].lower(), header.delimiter))
        # Beside degrees, `X (m)` is only a remark.
        if {*_DEGREES} <= {*header.names} and not {"x", "y"} <= cells:
            header = replace(header, layout=_DEGREES)
        return _read(CsvTable(file, header))


def _read(table: CsvTable) -> Site:
    nodes: dict[int, Node] = {}
    lines: dict[int, int] = {}
    tubes: dict[int, Tube] = {}
    for _ in table.rows():
        number = table.node()
        if number in nodes:
            raise table.error(f"node {number} is on line {lines[number]} already")
        if table.layout == _METRES:
            x, y = (table.number(axis, -_FARTHEST_M, _FARTHEST_M) for axis in "xy")
        else:
            x, y = table.number("lon", -180, 180), table.number("lat", -90, 90)
        lines[number] = table.line
        nodes[number] = Node(
            x,
            y,
            name=table.text("name") or None,
            background=table.number("background", 0, 1e6) if table.text("background") else None,
            threshold=table.threshold(),
            sensitivity=table.number("sensitivity", 1e-6, 1e6) if table.text("sensitivity") else 1,
        )
        if tube := _tube(table):
            tubes[number] = tube
    if not nodes:
        raise table.error("there are no nodes under the header")
    nodes = dict(sorted(nodes.items()))
    site = Site(nodes) if table.layout == _METRES else _projected(nodes, table.path, lines)
    return replace(site, tubes=tubes)


def _tube(table: CsvTable) -> Tube | None:
    name = table.text("tube")
    if table.text("cpm_per_usvh"):
        return replace(find_tube(name), cpm_per_usvh=table.number("cpm_per_usvh", 1e-3, 1e9))
    return find_tube(name) if name else None


def _projected(in_degrees: dict[int, Node], path: Path, lines: dict[int, int]) -> Site:
    # Longitudes are taken relative to one of them, in case the site lies across 180°.
    lons = np.array([node.x for node in in_degrees.values()])
    lon = lons[0] + np.median((lons - lons[0] + 180) % 360 - 180)
    lat = np.median([node.y for node in in_degrees.values()])
    projection = Projection(float(lat), float(lon))
    nodes: dict[int, Node] = {}
    for number, node in in_degrees.items():
        x, y = projection.to_metres(node.y, node.x)
        if not np.hypot(x, y) <= _WIDEST_M:
            raise UserError(f"{path}:{lines[number]}: node {number} is over 500 km from the rest")
        nodes[number] = replace(node, x=x, y=y)
    return Site(nodes, projection)
