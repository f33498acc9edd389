"""History that comes late, twice, in pieces or not at all."""

import numpy as np
import pytest

from host.tests.rigs.detection_rig import Counts, yard_site
from radhost.detection.detector import Detector
from radhost.detection.offline import find_alarms
from radhost.model.count_table import KEPT_S, CountTable
from radhost.model.history import History

SITE = yard_site(6)


def seconds(start, counts, live=1.0):
    return History(1, start, np.array(counts), np.ones(len(counts)) * live)


def held(table, first, end):
    return [one[0].tolist() for one in table.read(first, end, slice(1))]


@pytest.fixture
def table():
    table = CountTable()
    table.grow(1)
    return table


def test_a_second_is_replaced_only_by_more_of_it_or_by_being_taken_back(table):
    assert table.put(0, seconds(10, [1, 2], np.array([1, 0.5]))) == 10
    assert table.put(0, seconds(10, [1, 5, 3])) == 11
    assert table.put(0, seconds(11, [2], 0.5)) == np.inf
    assert table.put(0, seconds(12, [0], 0)) == 12
    assert held(table, 9, 14) == [[0, 1, 5, 0, 0], [0, 1, 1, 0, 0]]


def test_old_seconds_do_not_come_round_again_as_new(table):
    table.put(0, seconds(0, [7] * 10))
    table.put(0, seconds(KEPT_S + 5, [1]))
    assert held(table, KEPT_S + 3, KEPT_S + 7) == [[0, 0, 1, 0], [0, 0, 1, 0]]


def test_a_clock_that_wavers_about_half_a_second_loses_and_doubles_nothing(table):
    for at in range(6):
        table.put(0, seconds(at + 0.49 + 0.02 * (at % 2), [at + 1]))
    assert held(table, 0, 7)[0] == [1, 2, 3, 4, 5, 6, 0]


def heard_every(period_s, histories, end):
    """Each node's history comes once a period, with the period before it again."""
    detector, records = Detector(SITE, 1), []
    for now in range(0, end + 1, 5):
        for one in histories:
            if (now + 5 * one.node) % period_s == 0:
                piece = slice(max(now - 2 * period_s, 0), now)
                detector.take_history(
                    History(one.node, piece.start, one.counts[piece], one.live[piece])
                )
        detector.timeline.advance(now, is_urgent=False)
        detector.digest(now)
        detector.close_incidents(now - 2 * period_s)
        records += detector.log.take_changes(now)
    return records


def test_late_history_gives_the_same_incident_later():
    histories = (
        Counts(SITE, 2400)
        .add_source(1, 1200, 1500, (SITE.nodes[2].x + 12, SITE.nodes[2].y))
        .histories()
    )
    [prompt] = find_alarms(histories, site=SITE)
    records = heard_every(120, histories, 2400)
    late = records[-1]
    assert ({one["id"] for one in records}, late["final"]) == ({1}, True)
    assert (late["start"], late["end"]) == pytest.approx((prompt["start"], prompt["end"]), abs=40)
    assert late["raised"] == pytest.approx(prompt["raised"] + 90, abs=90)
