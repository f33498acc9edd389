"""What the site's detector must not take for a source."""

import numpy as np
import pytest

from host.tests.rigs.detection_rig import HOUR, Counts, alarms_in, doorway, of_type, yard_site
from radhost.detection.offline import find_alarms
from radhost.detection.sighting import MONTH_S
from radhost.sim.weather import Rain
from radhost.sim.yard import YardOptions, make_yard

SITE = yard_site()


def shower(counts, start, rise=1.0):
    return Rain(np.array([start], float), rise, np.ones(1)).rise_at(counts.times)


def faults(records):
    return [(one["node"], one["fault"]) for one in of_type("fault", records)]


@pytest.mark.parametrize(("nodes", "days"), [(1, 1), (24, 1), (200, 0.4)])
def test_chance_alarms_come_no_oftener_than_allowed(nodes, days):
    yard = make_yard(YardOptions(passages=0, duration=days * 86400, weather=True, nodes=nodes))
    raised = alarms_in(find_alarms(yard.histories(), site=yard.site, false_per_month=1000))
    assert 0 < len(raised) <= 1000 * yard.duration / MONTH_S


@pytest.mark.parametrize("background", [0.3, 30])
def test_rain_is_told_as_rain_and_a_roof_makes_no_source_of_it(background):
    counts = Counts(SITE, 8 * HOUR, background)
    under_roof = np.array([[node.x < -50] for node in SITE.nodes.values()])
    counts.rates *= 1 + np.where(under_roof, 0.3, 1) * shower(counts, HOUR, 1.5)
    began, ended = counts.findings()
    assert (began["type"], began["rain"], ended["rain"]) == ("weather", True, False)
    assert began["start"] == pytest.approx(HOUR, abs=600)
    assert ended["rise"] == pytest.approx(1.15, abs=0.2)


def test_rain_at_a_doorway_is_no_alarm_and_hides_no_walker():
    counts = Counts(doorway(2), 5 * HOUR)
    counts.rates *= 1 + shower(counts, HOUR)
    counts.add_source(0.2, 2 * HOUR, 2 * HOUR + 40, lambda age: (2.25, 1.4 * (age - 20)))
    [alarm] = alarms_in(counts.findings())
    assert alarm["raised"] == pytest.approx(2 * HOUR + 20, abs=3)


def test_a_start_in_rain_is_put_right_with_one_word():
    counts = Counts(SITE, 5 * HOUR)
    counts.rates *= 1 + shower(counts, -HOUR)
    records = counts.findings()
    assert (faults(records), len(records)) == ([(None, "background_changed")], 1)


@pytest.mark.parametrize("seed", range(4))
def test_unequal_backgrounds_and_one_odd_node_are_no_pattern(seed):
    backgrounds = 0.3 * np.random.default_rng(seed).lognormal(0, 0.4, 24)
    backgrounds[8] = 1.2
    assert Counts(SITE, HOUR, backgrounds, seed).findings() == []


def test_tubes_that_die_or_come_to_life_and_gaps_are_nothing():
    counts = Counts(SITE, 6 * HOUR)
    counts.rates[3:9, HOUR : 4 * HOUR] = counts.rates[12, : 2 * HOUR] = 0
    counts.live[14:22, HOUR : 3 * HOUR] = counts.live[:, 4 * HOUR + 1800 : 5 * HOUR + 1800] = 0
    assert counts.findings() == []


def test_tubes_that_ring_are_no_source():
    counts = Counts(SITE, 4 * HOUR)
    rings = counts.rng.poisson(0.03, (4, 4 * HOUR))
    counts.extra[:4] = rings * counts.rng.integers(1, 5, rings.shape)
    assert counts.findings() == []


def test_a_node_that_picks_up_sparks_is_found_out_and_still_sees_a_source():
    counts = Counts(SITE, 3 * HOUR)
    counts.extra[5, 900::900] = 100
    counts.add_source(5, 8500, 8560, (SITE.nodes[6].x + 5, SITE.nodes[6].y))
    records = counts.findings()
    assert faults(records) == [(6, "spikes")]
    assert [one["raised"] for one in alarms_in(records)] == pytest.approx([901, 8501], abs=1)


def test_quick_passes_close_to_a_node_are_not_taken_for_sparks():
    counts = Counts(doorway(1), 2 * HOUR)
    for start in range(600, 2 * HOUR, 600):
        counts.add_source(1, start, start + 20, lambda age: (1.5, 3 * (age - 10.5)))
    assert [one["type"] for one in counts.findings()] == ["alarm"] * 11


@pytest.mark.parametrize(("ratio", "alarms"), [(1.8, 1), (0.4, 0)])
def test_a_node_that_was_moved_is_followed_and_that_is_said(ratio, alarms):
    site = yard_site(6)
    counts = Counts(site, 16 * HOUR)
    counts.rates[2, 2 * HOUR :] *= ratio
    records = counts.findings()
    assert faults(records) == [(3, "background_changed")]
    assert [one["end"] < 15 * HOUR for one in alarms_in(records)] == [True] * alarms
