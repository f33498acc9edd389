"""What a caller may hand to the estimators. Each check raises a ValueError that names the value."""

import math
from dataclasses import replace
from typing import get_args

from radhost.model.passes import Pass, Watch
from radhost.model.site import Node
from radhost.model.tracks import Method, Model

_LARGEST = 1e15  # Squares and sums of anything less are far from overflow.


def check_choices(method: Method | None, model: Model) -> None:
    methods = [one for one in get_args(Method) if one != "history"]  # Passes have no history.
    if method is not None and method not in methods:
        raise ValueError(f"method must be one of {', '.join(methods)}, not {method!r}")
    if model not in get_args(Model):
        raise ValueError(f"model must be one of {', '.join(get_args(Model))}, not {model!r}")


def checked_node(number: int, given: Node | tuple[float, float]) -> Node:
    if not isinstance(given, Node) and len(given) != 2:
        raise ValueError(f"node {number} must be a Node or an x and a y, not {given!r}")
    node = given if isinstance(given, Node) else Node(*given)
    what = f"node {number}"
    _require(what, -_LARGEST, x=node.x, y=node.y)
    _require(what, 0, background=node.background)
    _require(what, 1, threshold=node.threshold)
    _require(what, 1e-6, sensitivity=node.sensitivity)
    return replace(node, x=float(node.x), y=float(node.y))


def checked_pass(one: Pass) -> Pass:
    what = f"a pass of node {one.node}"
    _require(what, -_LARGEST, enter=one.enter, mean=one.mean)
    _require(what, one.enter, exit=one.exit)
    _require(what, 0, counts=one.counts, peak=one.peak, threshold=one.threshold)
    _require(what, 0, 1, blind=one.blind)
    return replace(one, enter=float(one.enter), exit=float(one.exit))


def checked_watch(watch: Watch) -> Watch:
    what = f"a watch of node {watch.node}"
    _require(what, -_LARGEST, start=watch.start)
    _require(what, watch.start, end=watch.end)
    _require(what, 1, threshold=watch.threshold)
    _require(what, 0, background=watch.background, hold=watch.hold)
    _require(what, 1e-6, window=watch.window)
    return watch


def _require(what: str, low: float, high: float = _LARGEST, **values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not low <= value <= high:
            is_wild = not math.isfinite(value) or abs(value) > _LARGEST
            wanted = f"at least {low}" if value < low else f"at most {high}"
            raise ValueError(
                f"{what}: {name} must be {'finite' if is_wild else wanted}, not {value}"
            )
