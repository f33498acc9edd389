"""Sources crossing a simulated site in real time, watched by the listener's own logic."""

import math
import random
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from radhost.listen.audience import Audience, Session
from radhost.listen.station import Station
from radhost.model.records import Record
from radhost.model.tracks import FitOptions
from radhost.sim.crystal import Crystal
from radhost.sim.scene import Scene, make_scene
from radhost.sim.serial_world import SerialWorld
from radhost.sim.virtual import NodeOptions
from radhost.store.database import Store
from radhost.tracking.worker import Worker

_HEAD_START_S = 12.0  # So that every node has sent a rate before anyone looks.
_STEP_S = 0.1
_WIRE_DELAY_S = 0.002
_LATER_SCENE_S = 110.0  # With a lull at either end, in which the track before it settles.


def crossings(first: Scene) -> list[Scene]:
    """The first scene, and then two harder ones over the same site."""
    later = [
        replace(first.options, seed=first.options.seed + n, path=route, duration=_LATER_SCENE_S)
        for n, route in enumerate(("corner", "curve"), 1)
    ]
    return [first, *(make_scene(options, first.site) for options in later)]


class LiveSite:
    def __init__(
        self,
        scenes: Sequence[Scene],
        fitting: FitOptions,
        false_per_month: float = 1.0,
    ) -> None:
        """The scenes share a site, and follow each other."""
        self.duration = sum(scene.duration for scene in scenes)
        self.now = time.time()
        self._scenes = scenes
        self._fitting = fitting
        self._false_per_month = false_per_month

    def run(self, audiences: Sequence[Audience], should_stop: Callable[[], bool]) -> None:
        def show(records: list[Record]) -> None:
            for audience in audiences:
                audience.show(records)

        site, epoch = self._scenes[0].site, time.time() - _HEAD_START_S
        with TemporaryDirectory(prefix="radhost-") as folder:
            path = Path(folder) / "demo.db"
            with (
                closing(Store(path, writable=True)) as store,
                closing(Worker(path, site, self._fitting)) as fitter,
            ):
                parts = store, site, epoch, random.Random(0), fitter
                for audience in audiences:
                    audience.begin(Session(store, epoch, lambda: None))
                station = Station(
                    *parts, false_per_month=self._false_per_month, audiences=audiences
                )
                world = SerialWorld(station, epoch, 0, _WIRE_DELAY_S)
                self._boot(world)
                world.run_until(_HEAD_START_S)
                # So that there is a fault to see, the outermost node's wire is cut.
                world.unheard.add(max(site.nodes, key=lambda n: math.hypot(*site.positions[n])))
                zero = time.monotonic() - _HEAD_START_S
                while world.now < self.duration and not should_stop():
                    time.sleep(max(zero + world.now - time.monotonic(), 0))
                    world.run_until(min(world.now + _STEP_S, self.duration))
                    self.now = epoch + world.now
                    records, world.records = world.records, []
                    show(records + station.poll(self.now, 0) + station.step(self.now, 0))
                show(list(station.finish(self.now, 0)))

    def _boot(self, world: SerialWorld) -> None:
        first, rng = self._scenes[0], random.Random(0)
        for node, train in first.trains.items():
            pulses: list[float] = []
            start = 0.0
            for scene in self._scenes:
                pulses += (scene.trains[node].times + start).tolist()
                start += scene.duration
            settings = NodeOptions().settings(node, train, first.site, None)
            world.boot(settings, rng.getrandbits(16), Crystal.cheap(rng), pulses)
