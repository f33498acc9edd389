import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from radhost.fusion.paper.line import fit_line
from radhost.fusion.paper.parabola import solve_upright
from radhost.fusion.tracks import find_tracks
from radhost.model.motion import Line
from radhost.model.passes import Pass
from radhost.model.tracks import Track, Undetermined

UNIX = 1_797_000_000.0


def crossing(line, detection_range, positions):
    """Each node's pass, from the quadratic for where the line meets its circle."""
    passes = []
    for node, (x, y) in positions.items():
        dx, dy = line.x - x, line.y - y
        b = (dx * line.vx + dy * line.vy) / line.speed**2
        discriminant = b * b - (dx * dx + dy * dy - detection_range**2) / line.speed**2
        if discriminant > 0:
            half = math.sqrt(discriminant)
            passes.append(Pass(node, line.t - b - half, line.t - b + half))
    return passes


@given(
    st.floats(0, 360) | st.sampled_from([0, 90, 180, 270]),
    st.floats(0.1, 60),
    st.floats(2, 400),
    st.lists(st.tuples(st.floats(-2, 2), st.floats(-0.98, 0.98)), min_size=3, max_size=3),
    st.sampled_from([(0, 0), (500_000, 5_000_000)]),
)
def test_three_noise_free_nodes_give_any_line_within_1_cm(heading, speed, reach, places, origin):
    along = np.array([math.sin(math.radians(heading)), math.cos(math.radians(heading))])
    offsets = reach * np.array(places) @ [along, [along[1], -along[0]]]
    length, width = np.linalg.svd(offsets - offsets.mean(axis=0), compute_uv=False)
    assume(width > max(0.01 * length, 0.03 * reach))
    positions = dict(enumerate(map(tuple, offsets + origin), 1))
    truth = Line(UNIX, *origin, *(speed * along))

    [track] = find_tracks(crossing(truth, reach, positions), positions, method="paper")
    assert isinstance(track, Track)
    ends = np.array([track.start, track.end])
    assert np.linalg.norm(track.path.at(ends) - truth.at(ends), axis=1).max() < 0.01
    assert track.detection_range == pytest.approx(reach, abs=0.01)


@pytest.mark.parametrize(
    ("vx", "vy", "heading"), [(0, 2, 0), (2, 0, 90), (0, -2, 180), (-2, 2, 315)]
)
def test_headings_run_clockwise_from_north(vx, vy, heading):
    assert Line(0, 0, 0, vx, vy).heading == heading


@pytest.mark.parametrize(
    ("positions", "midpoints", "reason"),
    [
        ([(0, 0), (10, 5)], [1, 2], "3 nodes, and has 2"),
        ([(0, 0), (10, 5), (30, 15), (40, 20)], [1, 2, 4, 5], "collinear"),
        ([(7, 7), (7, 7), (7, 7)], [1, 2, 3], "collinear"),
        ([(0, 0), (10, 0), (0, 10)], [5, 5, 5], "no motion"),
    ],
)
def test_what_cannot_be_decided_is_said(positions, midpoints, reason):
    midpoints = UNIX + np.array(midpoints, dtype=float)
    with pytest.raises(Undetermined, match=reason):
        fit_line(np.array(positions, dtype=float), midpoints - 1, midpoints + 1)


def test_the_upright_parabola_is_the_printed_solution():
    rng = np.random.default_rng(0)
    (x, y), t = rng.normal(size=(2, 12)), rng.uniform(0, 2, 12)
    design = np.column_stack([np.ones(12), t**3, t**2, t, x, y])
    x1, x2, _, x4, x5, x6 = np.linalg.lstsq(design, y * t, rcond=None)[0]
    y0 = x4 - 2 * x2 * (x5**2 + x6**2)
    printed = [-(x1 + y0 * x6) / x5, y0, -2 * x2 * x5, -2 * x2 * x6, 0, 2 * x2]
    assert solve_upright(np.column_stack([x, y]), t, y * t) == pytest.approx(printed)
