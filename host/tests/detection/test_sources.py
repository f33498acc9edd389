"""What the site's detector finds, and that each source is one incident."""

from dataclasses import replace
from statistics import median

import numpy as np
import pytest

from host.tests.rigs.detection_rig import (
    HOUR,
    SQUARE,
    Counts,
    alarms_in,
    doorway,
    of_type,
    yard_site,
)
from radhost.detection.offline import find_alarms
from radhost.model.history import History
from radhost.model.passes import Pass, Watch
from radhost.model.site import Node, Projection, Site
from radhost.model.tubes import TUBES
from radhost.sim.score import score_alarms
from radhost.sim.yard import YardOptions, make_yard

SITE = yard_site()


def span(alarm):
    return alarm["start"], alarm["end"]


def beside(node, east=12):
    return SITE.nodes[node].x + east, SITE.nodes[node].y


def scores(seeds, **options):
    yards = [make_yard(YardOptions(seed=seed, **options)) for seed in seeds]
    return [score_alarms(find_alarms(y.histories(), site=y.site), y.passages) for y in yards]


@pytest.mark.parametrize(
    ("options", "least_share", "most_delay_s"),
    [
        ({"activity": 1e9, "passages": 20}, 0.75, 120),
        ({"activity": 2e9, "passages": 7}, 0.95, 60),
        ({"activity": 0.5e9, "passages": 4, "route": "standing"}, 0.7, 900),
        ({"activity": 8e9, "passages": 4, "route": "truck", "weather": True}, 1, 30),
    ],
)
def test_the_yards_sources_are_found_and_each_is_one_alarm(options, least_share, most_delay_s):
    found = scores(range(3), **options)
    delays = [delay for one in found for delay in one.delays if delay is not None]
    assert len(delays) >= least_share * 3 * options["passages"]
    assert median(delays) <= most_delay_s
    assert sum(one.split + one.joined + len(one.false) for one in found) == 0


def test_an_alarm_says_when_where_and_how_strong():
    site = Site(SITE.nodes, Projection(48, 11), dict.fromkeys(SITE.nodes, TUBES["sbm-20"]))
    [alarm] = Counts(site, HOUR).add_source(5, 1800, 2400, beside(9)).findings()
    assert span(alarm) == pytest.approx((1800, 2400), abs=20)
    assert 1800 < alarm["raised"] < 1810
    assert (alarm["nodes"][0], alarm["peak_node"], alarm["final"]) == (9, 9, True)
    assert np.hypot(alarm["x"] - beside(9)[0], alarm["y"] - beside(9)[1]) < alarm["radius"] < 50
    assert site.projection.to_metres(alarm["lat"], alarm["lon"]) == pytest.approx(
        (alarm["x"], alarm["y"]), abs=0.1
    )
    assert alarm["peak_rate"] == pytest.approx(5.3, rel=0.35)
    assert alarm["dose_rate"] == pytest.approx(TUBES["sbm-20"].dose_rate(alarm["peak_rate"]), 0.01)
    assert alarm["evidence"] > 6


def test_an_alarm_is_raised_by_the_counts_before_it_alone():
    histories = Counts(SITE, HOUR).add_source(1, 1800, 2400, beside(9)).histories()
    [alarm] = find_alarms(histories, site=SITE)

    def until(t):
        return [History(one.node, 0, one.counts[:t], one.live[:t]) for one in histories]

    [cut] = find_alarms(until(int(alarm["raised"])), site=SITE)
    assert (cut["raised"], cut["final"]) == (alarm["raised"], True)
    assert find_alarms(until(1800), site=SITE) == []


@pytest.mark.parametrize("nodes", [1, 2])
@pytest.mark.parametrize("is_listed", [True, False])
def test_a_doorway_alarms_for_each_who_walks_through(nodes, is_listed):
    counts = Counts(doorway(nodes), HOUR)
    for start in (900, 1800, 2700):
        counts.add_source(0.2, start, start + 40, lambda age: (2.25, 1.4 * (age - 20)))
    alarms = find_alarms(counts.histories(), site=counts.site if is_listed else None)
    assert [one["raised"] for one in alarms] == pytest.approx([920, 1820, 2720], abs=3)


def test_a_source_that_flickers_is_one_incident():
    counts = Counts(SITE, HOUR)
    for start in range(1200, 2600, 240):
        counts.add_source(2, start, start + 60, beside(9))
    [alarm] = counts.findings()
    assert span(alarm) == pytest.approx((1200, 2460), abs=30)


def test_a_source_that_stands_for_hours_is_never_learned_and_hides_no_other():
    counts = Counts(SITE, 5 * HOUR).add_source(2, HOUR, 4 * HOUR, beside(7))
    counts.add_source(4, 3 * HOUR, 3 * HOUR + 300, lambda age: (100, 1.4 * age - 210))
    walker, standing = counts.findings()
    assert span(standing) == pytest.approx((HOUR, 4 * HOUR), abs=120)
    assert 3 * HOUR < walker["raised"] < 3 * HOUR + 300
    assert walker["x"] > 50 > -50 > standing["x"]


def test_a_source_from_the_first_second_is_found_by_its_pattern_and_seen_to_leave():
    backgrounds = np.random.default_rng(1).uniform(0.22, 0.42, 24)
    [alarm] = Counts(SITE, HOUR, backgrounds).add_source(4, 0, 1800, beside(9, 18)).findings()
    assert (alarm["found_by"], set(alarm["nodes"][:2])) == ("pattern", {9, 10})
    assert span(alarm) == pytest.approx((0, 1800), abs=60)


def test_a_source_from_the_first_second_does_not_take_over_a_later_ones_incident():
    counts = Counts(SITE, HOUR).add_source(4, 0, HOUR, beside(7))
    brief, standing = counts.add_source(4, 1500, 1560, beside(12, -12)).findings()
    assert (*span(brief), *span(standing)) == pytest.approx((1500, 1560, 0, HOUR), abs=30)


def test_an_incident_ends_when_its_nodes_go_unheard():
    counts = Counts(doorway(2), 4 * HOUR)
    counts.rates[0, 1800:] = 3
    counts.live[0, 2 * HOUR :] = 0
    [alarm] = counts.findings()
    assert alarm["end"] == pytest.approx(2 * HOUR, abs=60)


def test_a_source_that_stands_on_a_small_site_is_not_taken_for_rain():
    [alarm] = Counts(SQUARE, 4 * HOUR).add_source(1, HOUR, 4 * HOUR, (6, 7)).findings()
    assert span(alarm) == pytest.approx((HOUR, 4 * HOUR), abs=120)


def test_a_node_that_is_first_heard_during_an_incident_does_not_learn_its_source():
    counts = Counts(SQUARE, 2 * HOUR).add_source(3, HOUR, HOUR + 600, (3, 4))
    counts.live[0, : HOUR + 100] = 0
    [alarm] = counts.findings()
    assert span(alarm) == pytest.approx((HOUR, HOUR + 600), abs=60)


def test_one_node_far_from_the_rest_harms_nothing():
    site = Site({**yard_site(6).nodes, 7: Node(150_000, 0)})
    assert Counts(site, 600, [4, 1, 1, 1, 1, 1, 1]).findings() == []


def test_nodes_that_join_later_beside_a_source_show_its_pattern():
    counts = Counts(SITE, 3 * HOUR).add_source(6, 0, 3 * HOUR, beside(12, -18))
    counts.live[[node.x > 0 for node in SITE.nodes.values()], : 2 * HOUR] = 0
    [alarm] = counts.findings()
    assert (alarm["found_by"], alarm["start"]) == ("pattern", pytest.approx(2 * HOUR, abs=300))


def test_a_lone_node_far_above_its_listed_background_is_a_source_from_the_start():
    site = Site({1: Node(0, 0, background=0.3)})
    assert [span(one) for one in Counts(site, 300, 5).findings()] == [
        pytest.approx((0, 300), abs=10)
    ]
    assert Counts(site, 300, 0.9).findings() == []


def test_a_rise_of_the_whole_site_that_is_too_fast_or_too_large_for_rain_is_an_alarm():
    sudden = Counts(SITE, HOUR)
    sudden.rates[:, 1800:2400] *= 2
    [alarm] = alarms_in(sudden.findings())
    assert (alarm["found_by"], alarm["raised"]) == ("site", pytest.approx(1810, abs=10))

    large = Counts(SITE, 2 * HOUR)
    large.rates *= 1 + 5 * np.clip(large.times / HOUR - 0.5, 0, 1)
    records = large.findings()
    assert (len(alarms_in(records)), of_type("weather", records)[0]["rain"]) == (1, True)


def test_nodes_that_send_only_passes_still_count():
    watches = [Watch(node, 0, HOUR, 6, 0.3) for node in SITE.nodes]
    blip = Pass(1, 500, 500.1, counts=0, peak=6, threshold=6)
    together = [replace(blip, node=n, enter=1000 + n / 2, exit=1000.1 + n / 2) for n in range(1, 6)]
    strong = Pass(20, 2000, 2010, counts=300, peak=50, threshold=6)
    first, second = find_alarms((), [blip, *together, strong], watches, SITE)
    assert (first["start"], second["start"]) == pytest.approx((1000, 2000), abs=2)
    assert (len(first["nodes"]) > 2, second["nodes"]) == (True, [20])

    # Beside nodes that send history.
    others = [one for one in Counts(SITE, HOUR).histories() if one.node != 20]
    assert [one["nodes"] for one in find_alarms(others, [blip, strong], watches, SITE)] == [[20]]
