"""The node that the `radhost_node` fixture gives a test; see docs/reference/fixture.md."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from radhost.api.reading import FileName, as_train, as_trains, files_of
from radhost.device.selftest.rounds import Rules
from radhost.files.log import MOST_PULSES
from radhost.model import checks
from radhost.model.arrays import Floats
from radhost.model.pulses import PulseTrain
from radhost.sim.bench import Events, rules_for

__all__ = ["Events", "NodeUnderTest"]


class NodeUnderTest:
    """Each call starts afresh. `settings` are named as `radhost config` names them."""

    def __init__(self, player: Callable[[Floats, Rules], Events], is_board: bool) -> None:
        self._player = player
        self.is_board = is_board

    def play(
        self, log: FileName | PulseTrain | ArrayLike, *, node: int | None = None, **settings: object
    ) -> Events:
        """Plays a log of any format, or pulse times in seconds. `node` picks one of a log's."""
        files = files_of(log)
        trains = as_trains(files, seed=0) if files else {node or 1: as_train(node or 1, log)}
        if node is None and len(trains) == 1:
            [node] = trains
        if node is None or node not in trains:
            raise ValueError(f"give node=, one of the log's: {', '.join(map(str, trains))}")
        return self._play(trains[node], settings)

    def play_poisson(
        self, *stretches: tuple[float, float], seed: int = 0, **settings: object
    ) -> Events:
        """Plays consecutive stretches from time 0, each given as seconds and pulses a second."""
        if not stretches or any(np.shape(one) != (2,) for one in stretches):
            raise ValueError("give one or more stretches, each as (seconds, pulses a second)")
        rng, start, parts = np.random.default_rng(seed), 0.0, list[Floats]()
        for seconds, rate in stretches:
            checks.require("a stretch", 0, seconds=seconds, rate=rate)
            checks.require("a stretch", 0, MOST_PULSES, pulses=seconds * rate)
            parts.append(rng.uniform(start, start + seconds, rng.poisson(rate * seconds)))
            start += seconds
        times = np.sort(np.concatenate(parts)).round(6)
        return self._play(PulseTrain(times, np.array([[0, start]])), settings)

    def _play(self, train: PulseTrain, settings: dict[str, object]) -> Events:
        return self._player(train.times, rules_for(train, settings))
