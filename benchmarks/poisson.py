"""How often `inspect` rejects a Poisson train, and how often it catches one that is not."""

import sys
from collections import Counter
from collections.abc import Callable

import numpy as np

from radhost.files.inspection.dispersion import judge_counts
from radhost.files.inspection.gaps import judge_pulses
from radhost.model.arrays import Floats
from radhost.model.pulses import Counts, PulseTrain

SIZES = 100, 1000, 10_000
Rng = np.random.Generator
Scene = Callable[[Rng, int], PulseTrain | Counts]


def steady(rng: Rng, count: int, dead: float | Floats = 0.0) -> Floats:
    """Times are in units of about the mean gap."""
    return np.cumsum(dead + rng.exponential(size=count))


def paralysed(rng: Rng, count: int) -> Floats:
    times = steady(rng, count)
    return times[np.diff(times, prepend=-1) > 0.1]


def ringing(rng: Rng, count: int, share: float) -> Floats:
    times = steady(rng, count)
    echoed = times[rng.random(count) < share]
    return np.sort(np.append(times, echoed + rng.uniform(2e-5, 8e-5, len(echoed))))


def with_source(rng: Rng, count: int) -> Floats:
    """Ten times the rate, for five mean gaps."""
    start = rng.uniform(0, 0.8 * count)
    return np.sort(np.append(steady(rng, count), start + rng.uniform(0, 5, rng.poisson(45))))


def stepped(rng: Rng, count: int) -> Floats:
    return np.cumsum(rng.exponential(np.where(np.arange(count) < count / 2, 1, 1 / 1.5)))


def with_pulser(rng: Rng, count: int) -> Floats:
    return np.sort(np.append(2 * steady(rng, count // 2), np.arange(0.0, count, 2.0)))


def ticked(times: Floats, tick: float) -> Floats:
    return np.floor(times / tick) * tick


def pulses(make: Callable[[Rng, int], Floats]) -> Scene:
    return lambda rng, count: PulseTrain(make(rng, count))


def counted(make: Callable[[Rng, int], Floats], width: float, second: float = 1.0) -> Scene:
    """`second` is how many seconds the unit of time is."""

    def scene(rng: Rng, count: int) -> Counts:
        times = make(rng, count)
        edges = np.arange(0, times[-1], width)
        counts = np.diff(times.searchsorted(edges)).astype(np.uint32)
        return Counts(edges[:-1] * second, edges[1:] * second, counts)

    return scene


POISSON: dict[str, Scene] = {
    "Ideal": pulses(steady),
    "Dead 30% of the time": pulses(lambda rng, n: steady(rng, n, 0.43)),
    "Dead time that varies, 0 to 0.1": pulses(
        lambda rng, n: steady(rng, n, rng.uniform(0, 0.1, n))
    ),
    "Paralysable dead time, 0.1": pulses(paralysed),
    "Clock step 0.01, dead time 0.025": pulses(lambda rng, n: ticked(steady(rng, n, 0.025), 0.01)),
    "Clock step 0.156": pulses(lambda rng, n: ticked(steady(rng, n), 0.15625).round(3)),
    "Clock step 1": pulses(lambda rng, n: ticked(steady(rng, n), 1)),
    "Clock step 5": pulses(lambda rng, n: ticked(steady(rng, n), 5)),
    "Counts, 0.3 a row": counted(steady, 0.3),
    "Counts, 8 a row, dead 17% of the time": counted(lambda rng, n: steady(rng, n, 0.2), 10, 1e-3),
}
OTHERS: dict[str, Scene] = {
    "20% of pulses ring": pulses(lambda rng, n: ringing(rng, n, 0.2)),
    "1% of pulses ring": pulses(lambda rng, n: ringing(rng, n, 0.01)),
    "Periodic, 5% jitter": pulses(lambda rng, n: np.arange(n) + rng.normal(0, 0.05, n)),
    "Half from a pulser": pulses(with_pulser),
    "Divided by two": pulses(lambda rng, n: steady(rng, 2 * n)[::2]),
    "A source passes": pulses(with_source),
    "The rate steps up by half": pulses(stepped),
    "Counts, every pulse rings": counted(lambda rng, n: ringing(rng, n // 2, 1), 1),
    "Counts, a source passes": counted(with_source, 1),
    "Counts, the rate steps up by half": counted(stepped, 1),
}


def rejections(scene: Scene, count: int, seeds: int) -> Counter[str]:
    """By reason."""
    trains = (scene(np.random.default_rng([seed, count]), count) for seed in range(seeds))
    verdicts = (judge_counts(t) if isinstance(t, Counts) else judge_pulses(t) for t in trains)
    return Counter(str(one.reason) for one in verdicts if one.is_poisson is False)


def main() -> None:
    seeds = int(sys.argv[1]) if sys.argv[1:] else 2000
    sizes = " | ".join(f"{size:,} pulses" for size in SIZES)
    print(f"| Poisson: rejected, of {seeds:,} | {sizes} |\n|---|---|---|---|")
    for name, scene in POISSON.items():
        cells = [f"{rejections(scene, size, seeds).total()}" for size in SIZES]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    seeds //= 10
    print(f"\n| Not Poisson: caught, of {seeds:,} | {sizes} | Reasons |\n|---|---|---|---|---|")
    for name, scene in OTHERS.items():
        found = [rejections(scene, size, seeds) for size in SIZES]
        reasons = sum(found, Counter[str]())
        shares = (f"`{why}` {n / reasons.total():.0%}" for why, n in reasons.most_common())
        cells = [f"{one.total() / seeds:.0%}" for one in found]
        print(f"| {name} | {' | '.join(cells)} | {', '.join(shares)} |", flush=True)


if __name__ == "__main__":
    main()
