"""The estimators, for use from Python. These names are stable; docs/api.md describes them."""

from radhost.fusion.model import Method, Model, Node, NoTrack, Pass, Track, Watch
from radhost.fusion.motion import Path, Piece
from radhost.fusion.tracks import find_tracks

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
