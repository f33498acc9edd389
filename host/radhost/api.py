"""The estimators, for use from Python. These names are stable; see docs/reference/api.md."""

from radhost.fusion.tracks import find_tracks
from radhost.model.motion import Path, Piece
from radhost.model.passes import Pass, Watch
from radhost.model.site import Node
from radhost.model.tracks import Method, Model, NoTrack, Track

__all__ = [
    "Method",
    "Model",
    "NoTrack",
    "Node",
    "Pass",
    "Path",
    "Piece",
    "Track",
    "Watch",
    "find_tracks",
]
