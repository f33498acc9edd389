"""Puts into words the weakest source that a site finds, and maps its holes in characters."""

from radhost.model.isotopes import activity_text
from radhost.planning.plan import Plan
from radhost.planning.record import HoleFields, PlanRecord
from radhost.planning.wording import Section, amount, duration, how_often, labelled, number, wrapped

_SHADES = (0.25, "#"), (0.5, "+"), (1.0, ":")  # Up to these shares of the site's figure.
_MOST_NODES_SHOWN = 0.1  # Nodes are marked if they take up no more than this share of the map.


def describe_weakest(plan: Plan, record: PlanRecord) -> list[Section]:
    goal, isotope = f"{100 * plan.goal:g}%", record["assumed"]["isotope"]
    has_activity = plan.scenario.tube.cpm_per_usvh is not None
    unit = f"of {isotope}" if has_activity else "in cps at 1 m"
    sections = [
        (f"The weakest source that the site finds, {unit}", _summary(record, goal)),
        (f"Each isotope, as found {goal} of the time", _isotopes(record)),
        (
            f"Holes: the standing source that is found here {goal} of the time",
            [*_map(plan, record), *_holes(record)],
        ),
    ]
    return [(heading, lines) for heading, lines in sections if lines]


def _summary(record: PlanRecord, goal: str) -> list[str]:
    weakest, given = record["weakest"], record["assumed"]
    crossing = f"at {given['speed']:g} m/s, {amount(weakest['crossing'])} is found {goal} of the "
    crossing += f"time, and {amount(weakest['crossing_50'])} half the time"
    standing = f"for {duration(given['stay'])}, {amount(weakest['standing'])} is found {goal} of "
    standing += f"the time, and {amount(weakest['standing_50'])} half the time"
    false = f"at most {how_often(record['site_false_alarms'])}, from the whole site"
    return labelled(
        ("Crossing", crossing),
        ("Standing", standing),
        ("False alarms", false.replace("at most under", "under")),
    )


def _isotopes(record: PlanRecord) -> list[str]:
    isotopes, tube = record["weakest"]["isotopes"], record["assumed"]["tube"]
    if not isotopes:
        return []
    lines = [f"  {'':8}{'crossing':>12}{'standing':>12}{'response':>10}"]
    for one in isotopes:
        crossing, standing = (
            "none" if activity is None else activity_text(activity, 2)
            for activity in (one["crossing"], one["standing"])
        )
        response = "?" if one["response"] is None else f"{one['response']:g}"
        lines.append(f"  {one['isotope']:8}{crossing:>12}{standing:>12}{response:>10}")
    key = f"The response is what the {tube} reads for a dose, as a multiple of that for Cs-137."
    if any(one["response"] is None for one in isotopes):
        key += " One that is not known is taken as 1."
    return lines + wrapped(key)


def _map(plan: Plan, record: PlanRecord) -> list[str]:
    weakest = record["weakest"]
    drawn, standing = weakest["map"], weakest["standing"]
    if standing["strength"] is None:
        return wrapped("Much of the area is too far from any node for a real source to be found.")
    cells = [[_shade(ratio) for ratio in row] for row in drawn["rows"]]
    rows, columns = len(cells), len(cells[0])
    width, height = drawn["east"] - drawn["west"], drawn["north"] - drawn["south"]
    key = "   ".join(f"{mark} {amount(standing, share)}" for share, mark in _SHADES) + "   . more"
    marks = [(one["x"], one["y"], str(rank)) for rank, one in enumerate(weakest["holes"], 1)]
    if record["nodes"] <= max(_MOST_NODES_SHOWN * rows * columns, columns / 3):
        key += "   O a node"
        marks += [(x, y, "O") for x, y in plan.response.places.tolist()]
    for x, y, mark in marks:
        row, column = (drawn["north"] - y) / height * rows, (x - drawn["west"]) / width * columns
        if 0 <= row <= rows and 0 <= column <= columns:
            cells[min(int(row), rows - 1)][min(int(column), columns - 1)] = mark
    scale = f"North is up, and a character is {number(width / columns)} m wide."
    return [f"  {line}".rstrip() for line in (*map("".join, cells), key, scale)]


def _shade(ratio: float | None) -> str:
    return " " if ratio is None else next((mark for most, mark in _SHADES if ratio <= most), ".")


def _holes(record: PlanRecord) -> list[str]:
    way = record["weakest"]["way"]
    rows = [
        (f"Hole {rank}", f"{amount(one)} at {_place(one)}")
        for rank, one in enumerate(record["weakest"]["holes"], 1)
    ]
    hardest = f"{amount(way)} crossing on a heading of {way.get('heading', 0):g}° through "
    hardest += f"{_place(way)} at its closest"
    return labelled(
        *(rows or [("Holes", "no spot is much worse than the rest")]), ("Worst way", hardest)
    )


def _place(hole: HoleFields) -> str:
    place = f"({round(hole['x'], 1) + 0.0:.10g}, {round(hole['y'], 1) + 0.0:.10g})"
    if "lat" in hole and "lon" in hole:
        place = f"({hole['lat']:.6f}°, {hole['lon']:.6f}°)"
    return f"{place}, {number(hole['distance'])} m from node {hole['node']}"
