"""A plan as the `plan` record of docs/formats.md."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from radhost.model.arrays import Floats
from radhost.model.records import Record
from radhost.planning.check import Comparison
from radhost.planning.plan import Plan

_MAP_COLUMNS, _MAP_ROWS = 64, 20
_CELL_SHAPE = 2  # A character is about this much taller than it is wide.
_SAMPLES = 3  # Along each side of a cell, which may be wider than a node's range.


def plan_record(plan: Plan) -> Record:
    scenario, typical, load = plan.scenario, plan.watchers.typical, plan.load
    detector, channel = typical.detector, plan.radio.channel
    thresholds = [one.threshold for one in plan.detectors]
    budget = scenario.budget(len(thresholds))
    record = {
        "type": "plan",
        "nodes": len(thresholds),
        "area": plan.area.size,
        "spacing": plan.area.spacing(len(thresholds)),
        "assumed": {
            "source": scenario.source.text,
            "dose_rate": scenario.source.usvh,
            "strength": scenario.source.strength(scenario.tube),
            "attenuation": scenario.attenuation,
            "speed": scenario.speed,
            "heading": scenario.heading,
            "height": scenario.height,
            "tube": scenario.tube.name,
            "cpm_per_usvh": scenario.tube.cpm_per_usvh,
            "dead_time": detector.dead_time,
            "background": detector.background,
            "window": scenario.window,
            "hold": scenario.hold,
            "false_per_day": budget,
            "site_false_per_day": budget * len(thresholds),
            "sensitivity_spread": scenario.sensitivity_spread,
            "survey_error": scenario.survey(detector),
            "goal": plan.goal,
        },
        "threshold": detector.threshold,
        "thresholds": [min(thresholds), max(thresholds)],
        "false_alarms": sum(plan.false_alarms) / len(thresholds),
        "site_false_alarms": sum(plan.false_alarms),
        "range": scenario.nominal_range(detector),
        "range_50": typical.range_at(0.5),
        "range_95": typical.range_at(0.95),
        "saturation_range": float((typical.distances * typical.is_saturated).max()) or None,
        "covered": plan.covered,
        "alarm_chance": plan.alarm_chance,
        "track_chance": plan.track_chance,
        "error_median": plan.accuracy and plan.accuracy.median,
        "error_90": plan.accuracy and plan.accuracy.high,
        "wrong_side": plan.accuracy and plan.accuracy.wrong_side,
        "passes": plan.passes,
        "adequate": plan.advice is None,
        "advice": plan.advice and asdict(plan.advice),
        "radio": {
            "region": channel.region,
            "sf": channel.sf,
            "frequency": channel.frequency_khz * 1000,
            "bandwidth": channel.bandwidth_khz * 1000,
            "loss": plan.radio.loss,
            "crossings_per_hour": plan.radio.crossings_per_hour,
            **asdict(load),
            "carried": load.is_carried,
            "better_status_s": plan.better_status_s,
        },
    }
    cells = [[None if np.isnan(c) else round(c, 2) for c in row] for row in _map(plan).tolist()]
    edges = dict(zip(("west", "south", "east", "north"), plan.area.bounds, strict=True))
    return _rounded(record) | {
        "map": {**{name: round(at, 2) for name, at in edges.items()}, "rows": cells}
    }


def check_records(comparisons: Sequence[Comparison]) -> list[Record]:
    return [
        _rounded({"type": "plan_check", **asdict(one), "agrees": one.agrees}) for one in comparisons
    ]


def _map(plan: Plan) -> Floats:
    """Each cell's mean chance of an alarm, or NaN outside the area."""
    width, height = plan.area.sides
    cell = max(width / _MAP_COLUMNS, height / _MAP_ROWS / _CELL_SHAPE)
    columns, rows = max(round(width / cell), 1), max(round(height / cell / _CELL_SHAPE), 1)
    points = plan.area.raster(columns * _SAMPLES, rows * _SAMPLES)
    inside = plan.area.holds(points)
    chances, counts = (
        values.reshape(rows, _SAMPLES, columns, _SAMPLES).sum(axis=(1, 3))
        for values in (plan.watchers.coverage(points) * inside, inside)
    )
    return np.where(counts > 0, chances / np.maximum(counts, 1), np.nan)


def _rounded(record: dict[str, Any]) -> Record:
    def one(value: Any) -> Any:
        if isinstance(value, dict):
            return _rounded(value)  # pyright: ignore[reportUnknownArgumentType]
        return float(f"{value:.6g}") if isinstance(value, float) else value

    return {name: one(value) for name, value in record.items()}
