import doctest
import math
from pathlib import Path

import pytest

from radhost.api import Node, Pass, Site, Watch, find_tracks

NODES = {1: (0, 0), 2: (100, 100), 3: (200, 0)}


def test_the_manuals_example_runs_as_printed():
    page = Path(__file__).parents[2] / "docs/reference/api.md"
    results = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert (results.failed, results.attempted > 5) == (0, True)


def test_whole_numbers_serve_as_times_and_places():
    [track] = find_tracks([Pass(1, 0, 10), Pass(2, 5, 15), Pass(3, 10, 20)], NODES)
    assert (track.path.speed, track.path.heading) == pytest.approx((20, 90))


def test_nothing_in_gives_nothing_out():
    assert find_tracks([], {}) == find_tracks([Pass(9, 0, 1)], NODES) == []


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({"passes": [Pass(1, 5, 4)]}, "a pass of node 1: exit must be at least 5, not 4"),
        ({"passes": [Pass(1, math.nan, 4)]}, "enter must be finite"),
        ({"passes": [Pass(1, 0, 4, counts=-1)]}, "counts must be at least 0"),
        ({"passes": [Pass(1, 0, 4, blind=2)]}, "blind must be at most 1"),
        ({"nodes": {7: (0, math.inf)}}, "node 7: y must be finite"),
        ({"nodes": {7: (1, 2, 3)}}, "node 7 must be a Node or an x and a y"),
        ({"nodes": {7: Node(0, 0, sensitivity=0)}}, "sensitivity must be at least"),
        ({"watches": [Watch(1, 0, 9, 0)]}, "a watch of node 1: threshold must be at least 1"),
        ({"nodes": {"1": (0, 0)}}, "the nodes: a node's number must be an int, not '1'"),
        ({"passes": [Pass("1", 0, 4)]}, "a pass: a node's number must be an int, not '1'"),
        ({"watches": [Watch("1", 0, 9, 5)]}, "a watch: a node's number must be an int"),
        ({"nodes": {7: ("0", "5")}}, "node 7: x must be a number, not the text '0'"),
        ({"nodes": {1: (35.68, 139.76), 2: (35.681, 139.762)}}, "places look like degrees"),
        ({"nodes": Site({1: Node(0, 0)})}, "as a site's `nodes` is"),
        ({"passes": [{"type": "pass", "node": 1}]}, "a pass must be a Pass, not a dict"),
        ({"nodes": {1: Node(-30, 10), 2: Node(-30, 10.001)}}, "places look like degrees"),
        ({"method": "best"}, "method must be one of counts, times, paper"),
        ({"model": "line"}, "model must be one of auto, linear"),
    ],
)
def test_a_bad_value_is_named(given, complaint):
    with pytest.raises(ValueError, match=complaint):
        find_tracks(**{"passes": [], "nodes": NODES} | given)
