"""The summary's chart of dose rate over time, as SVG that needs no script."""

import math
from collections.abc import Callable, Iterator
from html import escape

import numpy as np

from radhost.model.arrays import Floats
from radhost.model.tubes import Tube
from radhost.results.downtime import Span, span_of
from radhost.results.period import in_words
from radhost.results.recorded import Results

_WIDTH, _HEIGHT, _LEFT, _TOP, _BOTTOM = 900, 220, 56, 12, 24
_MOST_STEPS = 750
_STEPS_S = 60, 300, 900, 3600, 10800, 21600, 43200
_LINES = ("highest", "#a50e1a"), ("median", "#1463d8")


def rate_chart(results: Results, span: Span, tube: Tube | None) -> str:
    """Empty if there are no counts. It shows counts a second if no tube is known."""
    rates, (start, end) = results.rates, span
    least_s = max((end - start) / _MOST_STEPS, rates.step_s)
    step = next((s for s in _STEPS_S if s >= least_s), 86400 * math.ceil(least_s / 86400))
    first = math.floor(start / step) * step
    tubes = {n: (results.site and results.site.tubes.get(n)) or tube for n in rates.nodes()}
    dosed = {n: one for n, one in tubes.items() if one and one.cpm_per_usvh}
    rows = [_steps(results, n, first, step, end, dosed.get(n)) for n in dosed or tubes]
    if end <= start or not rows or np.isnan(table := np.array(rows)).all():
        return ""
    is_known = ~np.isnan(table).all(axis=0)
    lines = np.full((2, table.shape[1]), np.nan)
    lines[:, is_known] = np.nanmax(table[:, is_known], 0), np.nanmedian(table[:, is_known], 0)
    top = _round_up(float(np.nanmax(lines)))

    def x(t: float) -> float:
        return round(_LEFT + min(max((t - start) / (end - start), 0), 1) * (_WIDTH - _LEFT - 1), 1)

    def y(value: float) -> float:
        return round(_HEIGHT - _BOTTOM - value / top * (_HEIGHT - _BOTTOM - _TOP), 1)

    parts: list[str] = []
    for off in (span_of(one) for one in results.of("outage") if one["cause"] == "listener"):
        box = f'x="{x(off[0])}" y="{_TOP}" width="{max(x(off[1]) - x(off[0]), 1):.1f}"'
        parts.append(f'<rect {box} height="{y(0) - _TOP}" fill="#8793a1" opacity=".35"/>')
    for value in (0, top / 2, top):
        parts.append(f'<path d="M{_LEFT} {y(value)}H{_WIDTH}" stroke="#8793a1" opacity=".4"/>')
        parts.append(f'<text x="{_LEFT - 6}" y="{y(value) + 4}" text-anchor="end">{value:g}</text>')
    for (name, colour), line in zip(_LINES, lines.tolist(), strict=True):
        moves = "".join(
            _moves(
                [(x(first + n * step), x(first + (n + 1) * step), v) for n, v in enumerate(line)], y
            )
        )
        parts.append(f'<path class="{name}" d="{moves}" fill="none" stroke="{colour}"/>')
    for at in sorted({x(one["start"]) for one in results.of("alarm")}):
        parts.append(f'<path d="M{at} {y(0)}l-4 7h8z" fill="#a50e1a"/>')
    for t, anchor in (start, "start"), ((start + end) / 2, "middle"), (end, "end"):
        parts.append(
            f'<text x="{x(t)}" y="{_HEIGHT - 2}" text-anchor="{anchor}">{in_words(t)}</text>'
        )
    what = "Dose rate in µSv/h" if dosed else "Counts a second"
    each = f"{step / 3600:g} h" if step % 3600 == 0 else f"{step / 60:g} min"
    caption = (
        f"{what}, as means over {each}. Red is the highest node and blue the median one."
        " Triangles mark incidents, and grey the times when the listener was off."
    )
    frame = f'viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{what} over time"'
    svg = f'<svg {frame} font-size="12" fill="currentColor">{"".join(parts)}</svg>'
    return f"<figure>{svg}<figcaption>{escape(caption)}</figcaption></figure>"


def _steps(
    results: Results, node: int, first: float, step: float, end: float, tube: Tube | None
) -> Floats:
    """The node's mean in each step, or NaN where it counted for too short a time to tell."""
    sums = np.zeros((math.floor((end - first) / step) + 1, 2))
    for one in results.rates.of(node):
        low, high = (
            max(f((t - first) / step), 0)
            for f, t in ((math.floor, one.start), (math.ceil, one.end))
        )
        sums[low:high] += one.counts / max(high - low, 1), one.seconds / max(high - low, 1)
    least_s = sums[:, 1].max() / 4
    means = [n / s if s > least_s else math.nan for n, s in sums.tolist()]
    return np.array([tube.dose_rate(one) if tube else one for one in means], np.float64)


def _moves(steps: list[tuple[float, float, float]], y: Callable[[float], float]) -> Iterator[str]:
    """A staircase, which is broken where there is no data."""
    is_joined = False
    for left, right, value in steps:
        if not math.isnan(value):
            yield f"{'L' if is_joined else 'M'}{left} {y(value)}H{right}"
        is_joined = not math.isnan(value)


def _round_up(value: float) -> float:
    power = 10.0 ** math.floor(math.log10(value or 1))
    return next(n * power for n in (1, 2, 4, 6, 10) if n * power >= value)
