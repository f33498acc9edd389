"""What a caller may hand to the estimators. Each check raises a ValueError that names the value."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import get_args

from radhost.model.passes import Pass, Watch
from radhost.model.site import Node
from radhost.model.site_doubts import are_degrees
from radhost.model.tracks import Method, Model

_LARGEST = 1e15  # Squares and sums of anything less are far from overflow.


def check_choices(method: Method | None, model: Model) -> None:
    methods = [one for one in get_args(Method) if one != "history"]  # Passes have no history.
    require_one_of("method", method, [*methods, None])
    require_one_of("model", model, get_args(Model))


def checked_number(given: object, whose: str) -> int:
    """JSON and CSV give a node's number as text, which would equal no other node's."""
    if not isinstance(given, Real) or not float(given).is_integer():
        raise ValueError(f"{whose}: a node's number must be an int, not {given!r}")
    return int(float(given))


def checked_nodes(nodes: Mapping[int, Node | tuple[float, float]]) -> dict[int, Node]:
    """For a caller's own nodes, which no site file's reader has looked at."""
    if not hasattr(nodes, "items"):
        raise ValueError("the nodes must be a mapping by number, as a site's `nodes` is")
    found = {checked_number(n, "the nodes"): checked_node(n, one) for n, one in nodes.items()}
    if are_degrees([(node.x, node.y) for node in found.values()]):
        raise ValueError(
            "the nodes' places look like degrees, and must be metres east and north;"
            " `read_site` converts a file of latitudes and longitudes"
        )
    return found


def checked_node(number: int, given: Node | tuple[float, float]) -> Node:
    if not isinstance(given, Node) and len(given) != 2:
        raise ValueError(f"node {number} must be a Node or an x and a y, not {given!r}")
    node = given if isinstance(given, Node) else Node(*given)
    what = f"node {number}"
    require(what, -_LARGEST, x=node.x, y=node.y)
    require(what, 0, background=node.background)
    require(what, 1, threshold=node.threshold)
    require(what, 1e-6, sensitivity=node.sensitivity)
    return replace(node, x=float(node.x), y=float(node.y))


def checked_pass(one: Pass) -> Pass:
    what = f"a pass of node {one.node}"
    require(what, -_LARGEST, enter=one.enter, mean=one.mean)
    require(what, one.enter, exit=one.exit)
    require(what, 0, counts=one.counts, peak=one.peak, threshold=one.threshold)
    require(what, 0, 1, blind=one.blind)
    return replace(one, enter=float(one.enter), exit=float(one.exit))


def checked_watch(watch: Watch) -> Watch:
    what = f"a watch of node {watch.node}"
    require(what, -_LARGEST, start=watch.start)
    require(what, watch.start, end=watch.end)
    require(what, 1, threshold=watch.threshold)
    require(what, 0, background=watch.background, hold=watch.hold)
    require(what, 1e-6, window=watch.window)
    return watch


def require_one_of(name: str, value: object, choices: Sequence[object]) -> None:
    if value not in choices:
        named = ", ".join(str(one) for one in choices if one is not None)
        raise ValueError(f"{name} must be one of {named}, not {value!r}")


def require(what: str, low: float, high: float = _LARGEST, **values: float | None) -> None:
    for name, value in values.items():
        if isinstance(value, str):
            raise ValueError(f"{what}: {name} must be a number, not the text {value!r}")
        if value is not None and not low <= value <= high:
            is_wild = not math.isfinite(value) or abs(value) > _LARGEST
            wanted = f"at least {low}" if value < low else f"at most {high}"
            raise ValueError(
                f"{what}: {name} must be {'finite' if is_wild else wanted}, not {value}"
            )
