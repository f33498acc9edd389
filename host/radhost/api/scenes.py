"""The scenes of `radhost simulate`, in memory."""

from dataclasses import dataclass, field, replace
from typing import Any, get_args

from radhost.api.reading import SiteLike, as_site
from radhost.model import checks
from radhost.model.isotopes import find_isotope
from radhost.model.motion import Path
from radhost.model.pulses import PulseTrain
from radhost.model.quantities import parse_activity
from radhost.model.site import Site
from radhost.sim.routes import Route
from radhost.sim.scene import SceneOptions, make_scene
from radhost.sim.yard import YardOptions, make_yard
from radhost.sim.yard_routes import YardRoute


@dataclass(frozen=True)
class Scene:
    site: Site = field(repr=False)
    logs: dict[int, PulseTrain] = field(repr=False)
    truth: list[Path]  # Each source's.


def simulate(
    site: SiteLike | None = None,
    *,
    path: Route | YardRoute = "line",
    nodes: int | None = None,
    speed: float | None = None,
    background: float | None = None,
    duration: float | None = None,
    range: float | None = None,
    activity: float | str | None = None,
    isotope: str | None = None,
    passages: int | None = None,
    lead: float | None = None,
    seed: int = 0,
) -> Scene:
    """The path chooses the scene. None leaves a value as the command has it."""
    checks.require_one_of("path", path, [*get_args(Route), *get_args(YardRoute)])
    checks.require("simulate", 1, 5000, passages=passages)
    checks.require("simulate", 1, 65535, nodes=nodes)
    checks.require("simulate", 0.01, 1e7, speed=speed, duration=duration, range=range)
    checks.require("simulate", 0, 1e7, background=background, lead=lead)
    own = _given(nodes=nodes, speed=speed, background=background, duration=duration, seed=seed)
    of_yard = _given(
        activity=None if activity is None else parse_activity("activity", str(activity)),
        isotope=None if isotope is None else find_isotope(isotope),
        passages=passages,
        lead=lead,
    )
    given = as_site(site)
    if path in get_args(YardRoute):
        if range is not None:
            raise ValueError(f"a {path} source is sized by its activity, and has no range")
        yard = make_yard(YardOptions(**own, **of_yard, **_given(route=path)), given)
        if not yard.passages:
            raise ValueError("the duration ends before the first source comes; give a shorter lead")
        return Scene(yard.site, yard.trains(), [one.path for one in yard.passages])
    if of_yard:
        raise ValueError(f"{min(of_yard)} goes with the paths {', '.join(get_args(YardRoute))}")
    scene = make_scene(SceneOptions(**own, **_given(range=range, path=path)), given)
    assert scene.path is not None
    placed = replace(scene.site, projection=given and given.projection)
    return Scene(placed, scene.trains, [scene.path])


def _given(**values: object) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
