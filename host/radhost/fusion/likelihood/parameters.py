"""Which unknown is where in the two arrays that the solver works on.

`shared` is a vector of the unknowns that every node's rate depends on:

    | path | log brightness | log attenuation | log height |  ...  | log dead time |
    |<------------------- the first source --------------->| others|

`per_node` has a row for each node, which says how it differs from what is listed for it:

    | log background | x | y | log sensitivity |

`rates` gives their meaning. Lengths are in the passage's `Units`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from radhost.fusion.likelihood.families import Family
from radhost.model.arrays import Floats

NODE_PARAMETERS = 4
LOG_BACKGROUND, X, Y, LOG_SENSITIVITY = range(NODE_PARAMETERS)
POSITION = slice(X, Y + 1)


@dataclass(frozen=True)
class SourceIndex:
    """Where one source's unknowns are in `shared`."""

    family: Family
    path: slice
    log_brightness: int
    log_attenuation: int
    log_height: int


class ParameterLayout:
    """The indices into `shared`, for a source on each of these families of path."""

    def __init__(self, *families: Family) -> None:
        self.sources: list[SourceIndex] = []
        start = 0
        for family in families:
            end = start + family.size
            self.sources.append(SourceIndex(family, slice(start, end), end, end + 1, end + 2))
            start = end + 3
        self.log_dead_time = start
        self.size = start + 1
        # These shape the rate's fall with distance.
        falloff = [i for one in self.sources for i in (one.log_attenuation, one.log_height)]
        self.falloff = np.array([*falloff, self.log_dead_time])
        # These are all the unknowns but the paths.
        self.logs = np.sort([*(one.log_brightness for one in self.sources), *self.falloff])

    def pack(self, paths: Sequence[Floats], logs: Floats) -> Floats:
        """A `shared` vector, from each source's path and the values at `self.logs`."""
        shared = np.empty(self.size)
        shared[self.logs] = logs
        for source, path in zip(self.sources, paths, strict=True):
            shared[source.path] = path
        return shared
