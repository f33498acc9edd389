"""The `plan` and `plan_check` records, whose fields docs/reference/records.md explains."""

import json
import math
from collections.abc import Callable, Sequence
from typing import Literal, NotRequired, TypedDict, TypeVar

import numpy as np

from radhost.model.arrays import Floats
from radhost.planning.check import Comparison
from radhost.planning.plan import Advice, Plan
from radhost.planning.scenario import Purpose
from radhost.planning.weakest import Hole, activity_of, strength_of

_MAP_COLUMNS, _MAP_ROWS = 64, 20
_CELL_SHAPE = 2  # A character is about this much taller than it is wide.
_SAMPLES = 3  # Points along each side of a cell, which may be wider than a node's range.
_MOST_LOG_RATIO = math.log(1e6)

_Json = TypeVar("_Json")


class AssumedFields(TypedDict):
    source: str
    isotope: str
    dose_rate: float | None
    strength: float
    attenuation: float
    speed: float
    heading: float | None
    height: float
    stay: float
    tube: str
    cpm_per_usvh: float | None
    dead_time: float
    background: float
    window: float
    hold: float
    false_alarms_per_month: float
    false_per_day: float
    site_false_per_day: float
    sensitivity_spread: float
    survey_error: float
    goal: float
    size_for: Purpose


class RadioFields(TypedDict):
    region: str
    sf: int
    frequency: int
    bandwidth: int
    loss: float
    crossings_per_hour: int
    exit_airtime: float
    status_airtime: float
    status_interval: float
    silent_after: float
    status_load: float
    history_carried: float
    node_duty: float
    gateway_duty: float
    allowed_duty: float
    prompt: float | None
    carried: bool
    better_status_s: int | None


class MapFields(TypedDict):
    west: float
    south: float
    east: float
    north: float
    rows: list[list[float | None]]


class SourceFields(TypedDict):
    activity: float | None
    strength: float | None


class HoleFields(SourceFields):
    x: float
    y: float
    lat: NotRequired[float]
    lon: NotRequired[float]
    heading: NotRequired[float]
    node: int
    distance: float


class IsotopeFields(TypedDict):
    isotope: str
    response: float | None
    crossing: float | None
    standing: float | None


class WeakestFields(TypedDict):
    chance: float
    crossing: SourceFields
    crossing_50: SourceFields
    standing: SourceFields
    standing_50: SourceFields
    isotopes: list[IsotopeFields]
    holes: list[HoleFields]
    way: HoleFields
    map: MapFields


class PlanRecord(TypedDict):
    type: Literal["plan"]
    nodes: int
    area: float
    spacing: float
    assumed: AssumedFields
    threshold: int
    thresholds: list[int]
    false_alarms: float
    site_false_alarms: float
    chance_enters: float
    site_chance_enters: float
    range: float
    range_50: float | None
    range_95: float | None
    saturation_range: float | None
    covered: float
    alarm_chance: float
    standing_chance: float
    pass_chance: float
    track_chance: float
    error_median: float | None
    error_90: float | None
    wrong_side: float | None
    passes: float
    adequate: bool
    advice: Advice | None
    radio: RadioFields
    weakest: WeakestFields
    map: MapFields


class PlanCheckRecord(TypedDict):
    type: Literal["plan_check"]
    figure: str
    predicted: float | None
    simulated: float | None
    low: float | None
    high: float | None
    samples: int
    agrees: bool | None


def plan_record(plan: Plan) -> PlanRecord:
    scenario, typical, load = plan.scenario, plan.response.typical, plan.load
    detector, channel = typical.detector, plan.radio.channel
    thresholds = [one.threshold for one in plan.detectors]
    budget = scenario.budget(len(thresholds))
    record: PlanRecord = {
        "type": "plan",
        "nodes": len(thresholds),
        "area": plan.area.size,
        "spacing": plan.area.spacing(len(thresholds)),
        "assumed": {
            "source": scenario.source.text,
            "isotope": scenario.source.nuclide.name,
            "dose_rate": scenario.source.usvh,
            "strength": scenario.source.strength(scenario.tube),
            "attenuation": scenario.attenuation,
            "speed": scenario.speed,
            "heading": scenario.heading,
            "height": scenario.height,
            "stay": scenario.stay,
            "tube": scenario.tube.name,
            "cpm_per_usvh": scenario.tube.cpm_per_usvh,
            "dead_time": detector.dead_time,
            "background": detector.background,
            "window": scenario.window,
            "hold": scenario.hold,
            "false_alarms_per_month": scenario.false_per_month,
            "false_per_day": budget,
            "site_false_per_day": budget * len(thresholds),
            "sensitivity_spread": scenario.sensitivity_spread,
            "survey_error": scenario.survey(detector),
            "goal": plan.goal,
            "size_for": scenario.size_for,
        },
        "threshold": detector.threshold,
        "thresholds": [min(thresholds), max(thresholds)],
        "false_alarms": plan.false_alarms / len(thresholds),
        "site_false_alarms": plan.false_alarms,
        "chance_enters": sum(plan.chance_enters) / len(thresholds),
        "site_chance_enters": sum(plan.chance_enters),
        "range": scenario.nominal_range(detector),
        "range_50": typical.range_at(0.5),
        "range_95": typical.range_at(0.95),
        "saturation_range": float((typical.distances * typical.is_saturated).max()) or None,
        "covered": plan.covered,
        "alarm_chance": plan.alarm_chance,
        "standing_chance": plan.standing_chance,
        "pass_chance": plan.pass_chance,
        "track_chance": plan.track_chance,
        "error_median": plan.accuracy and plan.accuracy.median,
        "error_90": plan.accuracy and plan.accuracy.high,
        "wrong_side": plan.accuracy and plan.accuracy.wrong_side,
        "passes": plan.passes,
        "adequate": plan.advice is None,
        "advice": plan.advice,
        "radio": {
            "region": channel.region,
            "sf": channel.sf,
            "frequency": channel.frequency_khz * 1000,
            "bandwidth": channel.bandwidth_khz * 1000,
            "loss": plan.radio.loss,
            "crossings_per_hour": plan.radio.crossings_per_hour,
            "exit_airtime": load.exit_airtime,
            "status_airtime": load.status_airtime,
            "status_interval": load.status_interval,
            "silent_after": load.silent_after,
            "status_load": load.status_load,
            "history_carried": load.history_carried,
            "node_duty": load.node_duty,
            "gateway_duty": load.gateway_duty,
            "allowed_duty": load.allowed_duty,
            "prompt": load.prompt,
            "carried": load.is_carried,
            "better_status_s": plan.better_status_s,
        },
        "weakest": _weakest(plan),
        "map": _map(plan, plan.response.coverage),
    }
    # These are rounded already, and their places may need more than six digits.
    return {**_rounded(record), "weakest": record["weakest"], "map": record["map"]}


def check_records(comparisons: Sequence[Comparison]) -> list[PlanCheckRecord]:
    records: list[PlanCheckRecord] = [
        {
            "type": "plan_check",
            "figure": one.figure,
            "predicted": one.predicted,
            "simulated": one.simulated,
            "low": one.low,
            "high": one.high,
            "samples": one.samples,
            "agrees": one.agrees,
        }
        for one in comparisons
    ]
    return _rounded(records)


def _weakest(plan: Plan) -> WeakestFields:
    weakest, scenario, goal = plan.weakest, plan.scenario, plan.goal
    evidence, standing = weakest.evidence, weakest.standing.overall(goal)

    def ratios(points: Floats) -> Floats:
        logs = evidence.needs(evidence.standing(points)).each(goal)
        return np.exp(np.minimum(logs - standing, _MOST_LOG_RATIO))

    isotopes: list[IsotopeFields] = [
        {
            "isotope": one.name,
            "response": one.response(scenario.tube) if one.is_tabled(scenario.tube) else None,
            "crossing": activity_of(logs[0], one, scenario),
            "standing": activity_of(logs[1], one, scenario),
        }
        for one, logs in weakest.isotopes.items()
    ]
    return {
        "chance": goal,
        "crossing": _source(plan, weakest.crossing.overall(goal)),
        "crossing_50": _source(plan, weakest.crossing.overall(0.5)),
        "standing": _source(plan, standing),
        "standing_50": _source(plan, weakest.standing.overall(0.5)),
        "isotopes": _rounded(isotopes),
        "holes": [_hole(plan, one) for one in weakest.holes],
        "way": _hole(plan, weakest.way),
        "map": _map(plan, ratios),
    }


def _source(plan: Plan, log_strength: float) -> SourceFields:
    activity = activity_of(log_strength, plan.scenario.source.nuclide, plan.scenario)
    return _rounded(SourceFields(activity=activity, strength=strength_of(log_strength)))


def _hole(plan: Plan, hole: Hole) -> HoleFields:
    fields: HoleFields = {
        "x": round(hole.x, 2) + 0.0,
        "y": round(hole.y, 2) + 0.0,
        "node": hole.node,
        "distance": round(hole.distance, 2),
        **_source(plan, hole.log_strength),
    }
    if hole.heading is not None:
        fields["heading"] = hole.heading
    if projection := plan.site.projection:
        lat, lon = projection.to_degrees(hole.x, hole.y)
        fields["lat"], fields["lon"] = round(lat, 7), round(lon, 7)
    return fields


def _map(plan: Plan, value_at: Callable[[Floats], Floats]) -> MapFields:
    """Gives each cell its mean value, or None if it is outside the area."""
    width, height = plan.area.sides
    cell = max(width / _MAP_COLUMNS, height / _MAP_ROWS / _CELL_SHAPE)
    columns, rows = max(round(width / cell), 1), max(round(height / cell / _CELL_SHAPE), 1)
    points = plan.area.raster(columns * _SAMPLES, rows * _SAMPLES)
    inside = plan.area.holds(points)
    sums, counts = (
        values.reshape(rows, _SAMPLES, columns, _SAMPLES).sum(axis=(1, 3))
        for values in (value_at(points) * inside, inside)
    )
    means = np.where(counts > 0, sums / np.maximum(counts, 1), np.nan).tolist()
    cells = [[None if np.isnan(mean) else round(mean, 2) for mean in row] for row in means]
    west, south, east, north = (round(edge, 2) for edge in plan.area.bounds)
    return {"west": west, "south": south, "east": east, "north": north, "rows": cells}


def _rounded(value: _Json) -> _Json:
    """Returns a copy in which every float, however deep it lies, has six significant digits."""
    return json.loads(json.dumps(value), parse_float=lambda text: float(f"{float(text):.6g}"))
