"""The clock-sync trial: how far reported event times are from the true ones."""

import math
import random
from contextlib import closing
from dataclasses import dataclass

from radhost.events.observations import Observations
from radhost.listen.station import Station
from radhost.sim.crystal import Crystal
from radhost.sim.serial_world import SerialWorld
from radhost.store.database import Store
from radnode.settings import Settings

_EPOCH = 1.8e9
_LENGTH_S = 3600.0
_REBOOTS = 3
_MOST_SKEW = 100e-6
_SWING = 5e-6
_MOST_DELAY_S = 0.016
_MOST_WALL_STEP_S = 3600.0
_WINDOW_S = 1.0


@dataclass(frozen=True)
class ClockErrors:
    live: list[float]  # Every time in an enter or pass record, less the truth.
    stated: list[float]  # The `clock_error` of the record that each of those came in.
    hindsight: list[float]  # The passes read back from the database.


def run_trial(seed: int, two_way: bool = True) -> ClockErrors:
    """One node for an hour, with reboots, and one step of the wall clock.

    With a threshold of one, a lone pulse at t is a pass from t - W/2 to t + W/2.
    """
    rng = random.Random(seed)
    pulses = [rng.uniform(1.5, 10)]
    while pulses[-1] < _LENGTH_S - 40:
        pulses.append(pulses[-1] + rng.uniform(3, 20))
    # Between passes, so that each pulse has one right answer.
    *reboots, step_at = (t + 2 for t in rng.sample(pulses, _REBOOTS + 1))
    step_s = rng.uniform(-_MOST_WALL_STEP_S, _MOST_WALL_STEP_S)
    skew = rng.choice([-1, 1]) * _MOST_SKEW
    crystal = Crystal(skew, _SWING, phase=rng.uniform(0, 2 * math.pi))
    settings = Settings({"node": 1, "threshold": 1, "hold_ms": 0})

    with closing(Store(None, writable=True)) as store:
        station = Station(store, None, _EPOCH, rng)
        world = SerialWorld(station, _EPOCH, rng.getrandbits(32), _MOST_DELAY_S)
        world.downlink_works = two_way
        for boot, t in enumerate(sorted([0, *reboots, step_at])):
            world.run_until(t)
            if t == step_at:
                world.utc_offset = step_s
            else:
                world.boot(settings, boot, crystal, pulses)
        world.run_until(_LENGTH_S)
        observations = Observations.whole(store)

    half = _WINDOW_S / 2 / (1 + skew)
    wall = [_EPOCH + t + (step_s if t > step_at else 0) for t in pulses]
    enters = [record for record in world.records if record["type"] == "enter"]
    passes = [record for record in world.records if record["type"] == "pass"]
    errors = ClockErrors([], [], [])
    for t, enter, one, stored in zip(wall, enters, passes, observations.passes(), strict=True):
        errors.live.extend([enter["t"] - t + half, one["enter"] - t + half, one["exit"] - t - half])
        errors.stated.extend(record.get("clock_error", math.nan) for record in (enter, one, one))
        ends = stored.enter + half, stored.exit - half
        errors.hindsight.extend(end + observations.runs.utc_offset(end) - t for end in ends)
    return errors
