"""The parts of the fit to history: derivatives, bins, and what a window takes for data."""

import math
from dataclasses import replace

import numpy as np
import pytest

from host.tests.rigs.detection_rig import Counts
from host.tests.rigs.history_rig import GRID
from radhost.fusion.history.bins import make_bins
from radhost.fusion.history.rates import Hypothesis, Rates, Source
from radhost.fusion.history.routes import Parabola, Polyline
from radhost.fusion.history.window import make_window
from radhost.model.count_table import counts_from
from radhost.model.isotopes import USUAL_ISOTOPE
from radhost.model.motion import Path, Piece
from radhost.model.passes import Pass, Watch
from radhost.model.regions import SIGMAS, outline

ROUTES = [
    Polyline(np.array([0.0, 100]), np.array([[30.0, 50]]), (True,)),
    Polyline(
        np.array([0.0, 31.3, 55.1, 80.7, 100]),
        np.array([[-20.0, 10], [50, 22], [70, 65], [130, 90]]),
        (False, True, False, False),
    ),
    Parabola(np.array([0.0, 100]), np.array([[60.0, 30], [70, 10], [-5, 20]])),
]


def window_of(counts, lead=0, passes=(), watches=()):
    histories, nodes, end = counts.histories(), list(counts.site.nodes), len(counts.times)
    seconds = counts_from(lambda *_: histories)(nodes, 0, end)
    return make_window(counts.site, USUAL_ISOTOPE, nodes, seconds, (0, lead, end), passes, watches)


def slopes(function, size):
    return np.transpose([(function(d) - function(-d)) / 2e-5 for d in 1e-5 * np.eye(size)])


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("lead", [0, 200])
def test_the_rates_derivatives_are_right(route, lead):
    window, rng = window_of(Counts(GRID, lead + 100), lead), np.random.default_rng(0)
    guess = Hypothesis.no_source(window).with_source(0, Source(route, 12.0, 0, 100))
    rows, times = rng.integers(0, 12, 200), rng.uniform(1, 99, 200)

    def rates(step):
        moved = guess.moved(step[4:], guess.per_node + step[:4])
        return Rates(window, moved, rows, times, 1.0).counted

    found = Rates(window, guess, rows, times, 1.0).jacobian()
    assert found == pytest.approx(slopes(rates, 4 + guess.size), rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("route", ROUTES)
def test_a_routes_prior_has_the_right_derivatives_and_its_path_is_the_same(route):
    def scores(step):
        return route.moved(step).scores(np.zeros(2), 150.0)

    found, wanted = (
        scores(np.zeros(route.size)).jacobian,
        slopes(lambda d: scores(d).values, route.size),
    )
    # Any first heading is as likely as another, so its score stays 0.
    is_scored = np.abs(wanted).sum(axis=1) > 0
    assert is_scored.sum() >= route.size - 1
    assert found[is_scored] == pytest.approx(wanted[is_scored], abs=1e-5)
    times = np.linspace(0, 100)
    assert pytest.approx(route.at(times), abs=1e-4) == route.path(1e9).at(1e9 + times).T


@pytest.mark.parametrize("pace", [0, 0.02, 3])
def test_bins_keep_every_count_and_all_live_time(pace):
    counts = Counts(GRID, 500, 2.0)
    counts.live[3, 100:350] = 0
    counts.live[4, 400] = 0.5
    window = window_of(counts, 300)
    bins = make_bins(window, np.full(window.counts.shape, pace))
    assert np.bincount(bins.rows, bins.counts) == pytest.approx(window.counts.sum(axis=1))
    assert np.bincount(bins.rows, bins.live) == pytest.approx(counts.live.sum(axis=1))


def test_a_dead_stretch_and_a_noisy_pass_are_no_data_and_cost_nothing_else():
    counts = Counts(GRID, 600, 1.0)
    counts.rates[0, 200:300] = 0
    noisy = Pass(2, 400.2, 410.7, counts=9000, suspect=True)
    live = window_of(counts, passes=[noisy]).live
    assert not live[0, 200:300].any()
    assert not live[1, 400:411].any()
    assert live.sum(axis=1) == pytest.approx([500, 589, *[600] * 10], abs=8)


def test_a_node_with_no_history_gives_its_pass_and_its_silence():
    counts, one = Counts(GRID, 100), Pass(1, 40, 50, counts=300, mean=44, peak=60, threshold=9)
    counts.live[0] = 0
    passes = [one, replace(one, node=2)]
    window = window_of(counts, passes=passes, watches=[Watch(n, 0, 100, 9) for n in (1, 2)])
    assert window.passes == [(0, one)]
    assert set(window.ceilings[0, [5, 35, 55, 95]]) == {6}
    assert not window.ceilings[0, 39:51].any()
    assert not window.ceilings[1:].any()


def test_halts_and_the_speed_while_moving():
    path = Path(
        (
            Piece("linear", 0, 10, 0, 0, 2, 0),
            Piece("parked", 10, 30, 20, 0),
            Piece("linear", 30, 40, 20, 0, 0.01, 0),  # As a fit to passes gives one.
            Piece("linear", 40, 50, 20.1, 0, 0, 4),
        )
    )
    assert path.halts == [Piece("parked", 10, 40, 20, 0)]
    assert (path.moving_speed, path.speed) == pytest.approx((3, 60.1 / 50))
    assert path.during(0, 5).halts == []
    assert path.during(12, 20).moving_speed == 0


def test_a_region_holds_every_ellipse_and_little_more():
    corners = outline(np.array([[0.0, 0], [100, 0]]), np.array([np.diag([4.0, 1]), np.eye(2) * 9]))
    assert corners.min(axis=0) == pytest.approx([-2 * SIGMAS, -3 * SIGMAS])
    assert corners.max(axis=0) == pytest.approx([100 + 3 * SIGMAS, 3 * SIGMAS])
    assert min(math.dist(corner, (100, 0)) for corner in corners) > 3 * SIGMAS
