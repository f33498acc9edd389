"""Judges each node by a survey, and makes the site as the survey found it."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from radhost.fusion.calibration.survey import Survey
from radhost.model.arrays import Floats
from radhost.model.isotopes import Isotope
from radhost.model.site import Site

Verdict = Literal["ok", "misplaced", "weak", "keen", "dead", "unchecked"]

_WEAK_SHARE = 0.45  # Of what its listing implies. A keen node is as far the other way.
_SURE_SIGMAS = 4.0
_SURE_BACKGROUND = 0.1  # One that is known less well is better learned than listed.
# A node is misplaced beyond so many of the site's typical errors, within these bounds in spacings.
_TYPICAL_ERRORS, _MISPLACED = 6.0, (0.15, 0.4)
_OPEN_GAIN, _OPEN_PLACE = 0.2, 0.08  # With more error than this, a node needs more walking.


@dataclass(frozen=True)
class NodeCheck:
    node: int
    verdict: Verdict
    x: float
    y: float
    moved: float  # From its listed place.
    place_error: float | None
    sensitivity: float | None  # As a multiple of the median node's.
    sensitivity_error: float | None
    background: float | None
    background_error: float | None
    swapped_with: int | None  # It stands where that node is listed, which stands elsewhere.


def judge(site: Site, survey: Survey, isotope: Isotope) -> list[NodeCheck]:
    numbers, listed = list(site.nodes), np.array(list(site.positions.values()))
    heard = survey.is_heard
    is_checked = heard & (survey.gain_errors < _OPEN_GAIN)
    shares = survey.gains / np.median(survey.gains[heard])
    sensitivities = shares * [site.gain(number, isotope) for number in numbers]
    sensitivities /= np.median(sensitivities[heard])
    moves = np.hypot(*(survey.places - listed).T)
    far = np.clip(_TYPICAL_ERRORS * survey.survey_error, *np.multiply(_MISPLACED, survey.spacing))
    is_misplaced = heard & (moves > far) & (moves > _SURE_SIGMAS * survey.place_errors)

    def verdict(row: int) -> Verdict:
        if not heard[row]:
            return "dead" if survey.is_near[row] else "unchecked"
        if is_misplaced[row]:
            return "misplaced"
        if abs(math.log(shares[row])) > max(-math.log(_WEAK_SHARE), 2 * survey.gain_errors[row]):
            return "weak" if shares[row] < 1 else "keen"
        is_open = survey.open_places[row] > _OPEN_PLACE * survey.spacing
        return "unchecked" if is_open or not is_checked[row] else "ok"

    def partner(row: int) -> int | None:
        apart = np.hypot(*(listed - survey.places[row]).T)
        other = int(apart.argmin())
        is_vacant = is_misplaced[other] or not heard[other]
        is_swap = is_misplaced[row] and other != row and is_vacant and apart[other] < far
        return numbers[other] if is_swap else None

    def known(values: Floats, row: int) -> float | None:
        return float(values[row]) if heard[row] and np.isfinite(values[row]) else None

    return [
        NodeCheck(
            number,
            verdict(row),
            *survey.places[row].tolist(),
            moved=float(moves[row]),
            place_error=known(survey.place_errors, row),
            sensitivity=known(sensitivities, row),
            sensitivity_error=known(survey.gain_errors, row),
            background=known(survey.backgrounds, row),
            background_error=known(survey.background_errors, row),
            swapped_with=partner(row),
        )
        for row, number in enumerate(numbers)
    ]


def corrected(site: Site, checks: list[NodeCheck], isotope: Isotope) -> Site:
    """A listed sensitivity is for Cs-137, so each tube's response to the isotope is taken out."""
    measured = [one for one in checks if one.sensitivity]
    middle = min(measured, key=lambda one: abs(math.log(one.sensitivity or 1))).node
    responses = {number: isotope.response(tube) for number, tube in site.tubes.items()}
    nodes = dict(site.nodes)
    for one in checks:
        gain = one.sensitivity or site.gain(one.node, isotope) / site.gain(middle, isotope)
        sensitivity = gain * responses.get(middle, 1) / responses.get(one.node, 1)
        is_sure = one.background and (one.background_error or 1) <= _SURE_BACKGROUND
        background = one.background if is_sure else nodes[one.node].background
        changes = {"sensitivity": sensitivity, "background": background}
        nodes[one.node] = replace(nodes[one.node], x=one.x, y=one.y, **changes)
    return replace(site, nodes=nodes)
