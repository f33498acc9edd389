"""The live tracker alone, with a plain rule in place of the estimator."""

import math
import random
from dataclasses import replace

import pytest

from radhost.fusion.grouping import group_by_time
from radhost.fusion.live import LiveTracker
from radhost.model.motion import Path
from radhost.model.passes import Pass, Watch
from radhost.model.tracks import NoTrack, Track


def whole(node, enter, duration=10):
    return Pass(node, enter, enter + duration, counts=400, peak=90, threshold=10)


def blip(node, t):
    return Pass(node, t, t + 0.1, counts=1, peak=10, threshold=10)


def rule(passes, watches=()):
    """Three nodes make a track, apart from node 99. A pass of node 13 refutes it."""
    found = []
    for group in group_by_time(one for one in passes if one.node != 99):
        group = tuple(sorted(group, key=Pass.order))
        nodes = {one.node for one in group if not one.is_blip}
        is_track = len(nodes) >= 3 and 13 not in nodes
        track = Track(group, "counts", Path(()), len(watches))
        found.append(track if is_track else NoTrack(group, "no"))
    return found


class Live:
    def __init__(self, last_id=0):
        self.watches, self.heard_until, self.changed_from = [], math.inf, math.inf
        self.fits = 0
        self.tracker = LiveTracker(self._find, self, last_id)

    def _find(self, passes, watches):
        self.fits += 1
        return rule(passes, watches)

    def during(self, first, last):
        return list(self.watches)

    def known_until(self, now):
        return self.heard_until

    def take_changes(self):
        changed_from, self.changed_from = self.changed_from, math.inf
        return changed_from

    def at(self, now, *passes, is_firm=True):
        """A pass is known by its node and its enter."""
        for one in passes:
            self.tracker.put((one.node, one.enter), one, is_firm, now)
        return self.tracker.update(now).passages


def told(passages):
    return [(n, final if isinstance(found, Track) else "none") for n, final, found in passages]


PASSES = [whole(node, 100 + node) for node in range(1, 6)]


def test_a_track_appears_on_open_passes_and_is_final_only_when_all_is_in():
    live = Live()
    opened = [Pass(one.node, one.enter, 107, cut=True) for one in PASSES]
    assert live.at(108, *opened[:2], is_firm=False) == []
    assert told(live.at(109, *opened, is_firm=False)) == [(1, False)]
    assert told(live.at(118, *PASSES, is_firm=False)) == [(1, False)]
    assert live.at(151) == []
    live.heard_until = 140
    assert live.at(152, *PASSES) == []
    live.heard_until = 150
    assert live.at(153) == [(1, True, *rule(PASSES))]
    assert live.at(154) == live.tracker.finish(155).passages == []
    assert live.fits == 3


def test_a_late_pass_or_watch_revises_its_track_and_the_next_gets_a_new_id():
    live = Live(last_id=4)
    assert told(live.at(200, *PASSES[1:])) == [(5, True)]
    assert live.at(500, PASSES[0]) == [(5, True, *rule(PASSES))]
    live.changed_from = 110
    assert (live.at(501), live.fits) == ([], 2)
    live.watches, live.changed_from = [Watch(7, 0, 500, 10)], 110
    assert live.at(502) == [(5, True, *rule(PASSES, live.watches))]
    live.at(915, *(whole(node, 900) for node in range(1, 4)))
    assert told(live.tracker.finish(916).passages) == [(6, True)]


def test_a_fit_that_fails_for_a_moment_does_not_cost_the_id():
    live = Live()
    live.at(116, *PASSES)
    assert live.at(117, whole(13, 104)) == []
    assert told(live.at(118, blip(13, 104), whole(6, 105))) == [(1, False)]


def test_even_a_final_track_is_withdrawn_if_it_is_refuted_or_joins_another():
    live = Live()
    later = [whole(node, 200) for node in range(1, 4)]
    assert told(live.at(300, *PASSES, *later)) == [(1, True), (2, True)]
    assert told(live.at(301, whole(7, 145, 20))) == [(1, True), (2, "none")]
    assert told(live.at(302, whole(13, 150))) == [(0, "none"), (1, "none")]


def test_a_group_that_splits_leaves_its_id_with_the_larger_part():
    live = Live()
    live.at(215, *PASSES, *(whole(node, 200) for node in range(1, 4)), whole(7, 145, 20))
    assert told(live.at(300, blip(7, 145))) == [(1, True), (2, True)]


@pytest.mark.parametrize("seed", range(20))
def test_in_any_order_the_last_words_are_the_batch_tracks(seed):
    rng = random.Random(seed)
    passes = [whole(rng.randint(1, 20), rng.uniform(0, 900), rng.uniform(1, 6)) for _ in range(60)]
    arrivals = sorted((p.exit + rng.choice([3, 3, 3, 40, 300]), p.order(), p) for p in passes)
    live = Live()
    said = [passage for now, _, one in arrivals for passage in live.at(now, one)]
    said += live.tracker.finish(1300).passages
    last = {n: (final, found) for n, final, found in said if n}.values()
    tracks = {found for _, found in last if isinstance(found, Track)}
    assert all(final for final, _ in last)
    assert tracks == {found for found in rule(passes) if isinstance(found, Track)} != set()


def test_blips_are_fitted_once_each_and_forgotten():
    live, held = Live(), 0
    for t in range(0, 3000, 5):
        live.at(t, blip(t % 7, t))
        held += 1 - len(live.tracker.forget(t - 100))
    assert live.fits <= 600
    assert held <= 22


def test_a_stuck_node_neither_holds_up_a_track_nor_fills_the_memory():
    live, finals, held = Live(), [], 0
    for now in range(120, 20_000, 10):
        stuck = replace(whole(99, 0, now), counts=now * 50, cut=True)
        live.tracker.put("stuck", stuck, False, now)
        passes = [whole(n, now - 15) for n in range(1, 4)] if now % 1000 == 120 else []
        finals += [(n, now % 1000) for n, final, _ in live.at(now, *passes) if final]
        held += len(passes) - len(live.tracker.forget(now - 1200))
    assert finals == [(n, 210) for n in range(1, 21)]
    assert held <= 3 * 5
    assert live.fits < 1988 / 8
