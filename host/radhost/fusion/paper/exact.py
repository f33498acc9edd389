"""The track for passes that have no noise, and none for any others."""

from collections.abc import Sequence
from dataclasses import replace

from radhost.fusion.paper.noisy import noisy_path
from radhost.fusion.paper.parabola import PARABOLA_NODES
from radhost.fusion.paper.proof import Exact, exact_path
from radhost.fusion.paper.sightings import Sightings
from radhost.fusion.paper.visits import Visits
from radhost.model.passes import Pass
from radhost.model.site import Positions
from radhost.model.tracks import MIN_NODES, Model, Track, Undetermined

DEGREES = {"linear": (1,), "parabolic": (2,), "auto": (1, 2)}


def exact_track(passes: Sequence[Pass], positions: Positions, model: Model) -> Track | None:
    """The simplest track that meets more times, to a millisecond, than it has unknowns.

    It holds the passes that it explains, which are at least half of them.
    """
    if model == "parked":
        return None
    try:
        visits = Visits(passes, positions, PARABOLA_NODES if model == "parabolic" else MIN_NODES)
        found = exact_fit(visits.seen, DEGREES[model])
        return visits.track(found.chain, found.members) if found and found.is_proven else None
    except Undetermined:
        return None


def exact_fit(seen: Sightings, degrees: Sequence[int]) -> Exact | None:
    found = exact_path(seen, max(degrees))
    if found is None:
        return None
    if found.is_proven and not found.members.all():
        # A piece too short to hold a run of its own still shows in the passes across its joins.
        fit = noisy_path(seen, degrees)
        if fit.is_tight and fit.members.sum() > found.size:
            return replace(found, chain=fit.chain, members=fit.members)
    return replace(found, chain=found.chain.raised_to(min(degrees)))
