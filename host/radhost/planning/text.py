"""Puts a plan into words, for someone who knows nothing of the method."""

from collections.abc import Sequence

from radhost.model.tracks import MIN_NODES
from radhost.planning.check import Comparison
from radhost.planning.plan import Plan
from radhost.planning.radio import PROMPT_S, PROMPT_SHARE
from radhost.planning.record import PlanRecord
from radhost.planning.scenario import MOST_NODES, Purpose, Scenario
from radhost.planning.weakest_text import describe_weakest
from radhost.planning.wording import (
    Section,
    amount,
    chance,
    duration,
    how_often,
    labelled,
    number,
    wrapped,
)
from radhost.words import plural

_WRONG_SIDE_WORTH_SAYING = 0.03
_PROMPT_ERROR = 0.07  # The prediction has been as far as this below the simulator.
_OUTCOMES: dict[Purpose, str] = {
    "track": "crossings get a track",
    "alarm": "crossings raise an alarm",
    "standing": "standing sources raise an alarm",
}
_FIGURES = {
    "alarm_chance": "Crossings with an alarm",
    "weakest_crossing": "Weakest crossing found",
    "weakest_crossing_50": "The same, at 50%",
    "weakest_standing": "Weakest standing found",
    "weakest_standing_50": "The same, at 50%",
    "worst_way": "Found on the worst way",
    "worst_hole": "Found in hole 1",
    "false_alarms": "False alarms a node-day",
    "chance_enters": "Chance enters a node-day",
    "pass_at_range_50": "Pass at the 50% range",
    "pass_at_range_95": "Pass at the 95% range",
    "pass_chance": "Crossings with a pass",
    "track_chance": "Crossings with a track",
    "error_median": "Track error, median",
    "error_90": "Track error, 90%",
    "prompt": f"Passes by radio in {PROMPT_S:g} s",
    "node_duty": "Busiest node's airtime",
    "gateway_duty": "Gateway's airtime",
}


def describe(plan: Plan, record: PlanRecord, layout: str) -> list[Section]:
    """`layout` says how the nodes were placed."""
    return [
        ("Assumed", _assumed(plan, record, layout)),
        *describe_weakest(plan, record),
        (f"A source of {plan.scenario.source.text}", _crossing(plan)),
        (
            f"Its passes, at {'one' if len(set(plan.detectors)) == 1 else 'a typical'} node",
            _node(record),
        ),
        ("By LoRa, with one gateway", _radio(plan)),
        ("Verdict", _verdict(plan, record)),
    ]


def describe_check(comparisons: Sequence[Comparison]) -> Section:
    lines = [f"  {'':28}{'predicted':>10}{'simulated':>11}  95% interval"]
    for one in comparisons:
        predicted, simulated, low, high = (
            in_its_unit(one.figure, value)
            for value in (one.predicted, one.simulated, one.low, one.high)
        )
        interval = "" if one.low is None else f"{low} to {high}"
        interval += "  MISSED" if one.agrees is False else ""
        lines.append(f"  {_FIGURES[one.figure]:28}{predicted:>10}{simulated:>11}  {interval}")
    return "Beside the simulator", [line.rstrip() for line in lines]


def in_its_unit(figure: str, value: float | None) -> str:
    if value is None:
        return "-"
    if figure.startswith("error"):
        return f"{number(value)} m"
    if figure.endswith("duty"):
        return f"{number(100 * value)}%"
    return number(value) if figure in ("false_alarms", "chance_enters") else f"{value:.1%}"


def _assumed(plan: Plan, record: PlanRecord, layout: str) -> list[str]:
    given, scenario, radio = record["assumed"], plan.scenario, record["radio"]
    site = f"{plural(record['nodes'], 'node', 'nodes')} {layout}, about "
    site += f"{number(record['spacing'])} m apart, on {number(record['area'])} m² "
    site += f"({' by '.join(map(number, plan.area.sides))} m)"
    factor = f"{given['cpm_per_usvh']:g} cpm per µSv/h, " if given["cpm_per_usvh"] else ""
    detector = f"{given['tube']}: {factor}a background of {given['background']:.3g}/s, "
    detector += f"dead for {given['dead_time'] * 1e6:g} µs"
    if len(set(plan.detectors)) > 1:
        detector += ". Nodes differ as the site file says"
    dose = f"{number(given['dose_rate'], 3)} µSv/h, or " if given["dose_rate"] else ""
    source = f"{given['source']}, in the open: at 1 m, {dose}{number(given['strength'], 3)} "
    source += f"pulses a second. Air takes {number(100 * given['attenuation'])}% in each metre"
    heading = "any heading" if scenario.heading is None else f"a heading of {scenario.heading:g}°"
    crossing = f"straight at {scenario.speed:g} m/s, through any spot of the area on {heading}, "
    crossing += f"{scenario.height:g} m above or below the detectors"
    rule = f"a window of {scenario.window:g} s and a hold of {scenario.hold:g} s. "
    fixed = sum(bool(scenario.threshold or node.threshold) for node in plan.site.nodes.values())
    if fixed == record["nodes"]:
        rule += "Thresholds are fixed"
    else:
        rule += "Unlisted thresholds" if fixed else "Thresholds"
        rule += f" are learned, to keep chance enters under {number(given['false_per_day'])} a day "
        rule += f"for each node, or {number(given['site_false_per_day'])} for the site"
    rough = f"each node is off by {given['sensitivity_spread']:.0%} in sensitivity, and by "
    rough += f"{given['survey_error']:g} m in its place"
    air = f"{radio['region']} at {radio['frequency'] / 1e6:g} MHz, SF{radio['sf']}, "
    air += f"{radio['bandwidth'] // 1000} kHz. Every node is in reach, {radio['loss']:.0%} of "
    hourly = plural(radio["crossings_per_hour"], "crossing", "crossings")
    air += f"packets are lost, and an hour has {hourly}"
    return labelled(
        ("Site", site),
        ("Detector", detector),
        ("Source", source),
        ("Crossing", crossing),
        ("Pass rule", rule),
        ("Unknown", rough),
        ("Radio", air),
    )


def _node(record: PlanRecord) -> list[str]:
    least, most = record["thresholds"]
    threshold = f"a pass takes {plural(record['threshold'], 'pulse', 'pulses')} "
    threshold += f"within {record['assumed']['window']:g} s"
    threshold += f" (from {least} to {most} over the site)" if least < most else ""
    enters = f"{how_often(record['chance_enters'])} at each node. They are not alarms"
    half, sure, nominal = record["range_50"], record["range_95"], record["range"]
    reach = "even a source that goes right by it is more often missed than not"
    if half is not None:
        reach = f"a source that goes by at {number(half)} m makes a pass half the time, and "
        reach += "at no distance 95%" if sure is None else f"at {number(sure)} m 95% of the time"
    steady = f"{number(nominal)} m, where the mean count just meets the threshold"
    rows = [
        ("Threshold", threshold),
        ("Chance enters", enters),
        ("Range", reach),
        ("Coverage", f"{record['covered']:.0%} of the area is within a node's 50% range"),
        ("Nominal range", steady if nominal else "none: the mean count never meets the threshold"),
    ]
    if near := record["saturation_range"]:
        rows.append(("Saturation", f"within {number(near)} m a pass is no use to a track"))
    return labelled(*rows)


def _crossing(plan: Plan) -> list[str]:
    error = "too few crossings get a track to say"
    if plan.accuracy is not None:
        median, high = number(plan.accuracy.median), number(plan.accuracy.high)
        error = f"about half the tracks are within {median} m, and 90% within {high} m"
    alarm = f"{chance(plan.alarm_chance)} of crossings raise one, and "
    alarm += f"{chance(plan.standing_chance)} of sources that stand"
    rows = [
        ("Alarm", alarm),
        ("Track", f"{chance(plan.track_chance)} of crossings get one, from three nodes' passes"),
        ("Track error", error),
    ]
    if plan.accuracy and plan.accuracy.wrong_side >= _WRONG_SIDE_WORTH_SAYING:
        side = f"{chance(plan.accuracy.wrong_side)} of tracks come out on the wrong side of their "
        rows.append(("Beware", side + "nodes, as those few lie nearly in a row. More nodes help"))
    if plan.has_unlisted_sensitivities:
        told = "the tubes differ, but tracking goes by the site file's sensitivity column alone. "
        rows.append(("Beware", told + "These figures take it to be filled in"))
    return labelled(*rows)


def _radio(plan: Plan) -> list[str]:
    load = plan.load
    airtime = f"{number(load.exit_airtime * 1e3)} ms for the report of a pass, and "
    airtime += f"{number(load.status_airtime * 1e3)} ms for a status with its history"
    statuses = f"one every {duration(load.status_interval)} from each node, which takes "
    statuses += f"{number(100 * load.status_load)}% of the air. A dead node is noticed after "
    statuses += duration(load.silent_after)
    duty = f"the busiest node needs {number(100 * load.node_duty)}% of the time, and the gateway "
    duty += f"{number(100 * load.gateway_duty)}%"
    duty += f"; each is allowed {100 * load.allowed_duty:g}%" if load.allowed_duty < 1 else ""
    rows = [("Airtime", airtime), ("Statuses", statuses), ("Duty cycle", duty)]
    if load.prompt is not None:
        prompt = "at best " if load.is_crowded else ""
        prompt += f"{chance(load.prompt)} of reports come within {PROMPT_S:g} s, "
        rows.append(("Delay", prompt + f"of about {number(plan.passes)} in a crossing"))
    if load.history_carried < 1:
        room = f"there is room for {chance(load.history_carried)} of the history. The weakest "
        rows.append(("Beware", room + "sources above need all of it, so a radio site finds fewer"))
    return labelled(*rows)


def _verdict(plan: Plan, record: PlanRecord) -> list[str]:
    goal, advice, weakest = f"{100 * plan.goal:g}%", plan.advice, record["weakest"]
    nodes = plural(len(plan.detectors), "node", "nodes")
    of = f" of {record['assumed']['isotope']}" if weakest["crossing"]["activity"] else ""
    said = [
        f"The site finds {amount(weakest['crossing'])}{of} crossing, and "
        f"{amount(weakest['standing'])} standing, {goal} of the time."
    ]
    outcome = f"{chance(plan.goal_chance)} of {_OUTCOMES[plan.scenario.size_for]}"
    if advice is None:
        said += [f"{nodes} will do: {outcome}, and the goal is {goal}."]
    else:
        if f"{plan.goal_chance:.0%}" == goal:
            outcome = f"just under {outcome}"
        said += [f"{nodes} will NOT do: {outcome}, and the goal is {goal}."]
        if advice["saturates"]:
            said += [
                "So strong a source saturates the nodes near it, which then count but cannot "
                "track. Spread them over a wider area, or use a less sensitive detector."
            ]
        if advice["nodes"] is not None and advice["spacing"] is not None:
            said += [
                f"About {advice['nodes']:,} nodes would reach it, on a grid "
                f"{number(advice['spacing'])} m apart."
            ]
        elif not advice["saturates"]:
            said += [
                f"Not even {MOST_NODES:,} such nodes would reach it. It takes a more sensitive "
                "detector, a smaller area, or detectors nearer to the source's --height."
            ]
        if advice["window_track_chance"] is not None:
            said += [
                f"At this speed, --window {advice['window']:g} would bring the present nodes to "
                f"{chance(advice['window_track_chance'])}."
            ]
        if plan.scenario.size_for == "track":
            why = f"A track takes {MIN_NODES} nodes. " * (len(plan.detectors) < MIN_NODES)
            said += [
                f"{why}If an alarm is enough, plan with --size-for alarm: "
                f"{chance(plan.alarm_chance)} of crossings raise one."
            ]
    said += [*_settings(plan), _radio_verdict(plan)]
    return [line for sentence in said for line in wrapped(sentence)]


def _settings(plan: Plan) -> list[str]:
    """Those that the plan rests on, where they are not the usual ones."""
    scenario, said = plan.scenario, list[str]()
    usual = Scenario(scenario.source, scenario.attenuation)
    if scenario.false_per_month != usual.false_per_month:
        said.append(f"Listen with --false-alarms-per-month {scenario.false_per_month:.3g}")
    settings = {
        "threshold": (scenario.threshold, None),
        "false_per_day": (scenario.budget(len(plan.detectors)), usual.false_per_day),
        "window_ms": (scenario.window * 1000, usual.window * 1000),
        "hold_ms": (scenario.hold * 1000, usual.hold * 1000),
        "status_s": (plan.radio.status_s, None),
    }
    changes = [f"--set {name}={new:g}" for name, (new, old) in settings.items() if new != old]
    return said + [f"Flash each node with {' '.join(changes)}"] * bool(changes)


def _radio_verdict(plan: Plan) -> str:
    load, channel = plan.load, plan.radio.channel
    if load.is_carried:
        return "One LoRa gateway carries it."
    why, is_close = "it needs too much of the airtime allowed", False
    if load.is_crowded:
        why = "statuses take too much of the air"
    elif load.is_within_allowance:
        why = f"fewer than {PROMPT_SHARE:.0%} of reports come within {PROMPT_S:g} s"
        is_close = (load.prompt or 0) >= PROMPT_SHARE - _PROMPT_ERROR
    said = f"One LoRa gateway {'may not' if is_close else 'does NOT'} carry it as it is: {why}."
    if plan.better_status_s is not None:
        return f"{said} It does with status_s={plan.better_status_s} on every node."
    if load.is_within_allowance and plan.scenario.hold > PROMPT_S / 2:
        return f"{said} Each report waits out the --hold, so shorten that."
    cures = ["a lower --sf"] if channel.sf > 7 else []
    if not load.is_within_allowance and channel.duty_permille < 100:
        cures.append("--frequency-khz 869525, which allows 10%")
    cures.append("more gateways on other channels, with neighbours on different ones")
    return f"{said} No status_s mends that. Use {'; or '.join(cures)}; or wires."
