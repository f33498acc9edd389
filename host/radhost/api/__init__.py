"""radhost from Python. These names are stable; see docs/reference/api.md.

Each function checks its arguments, and calls what the command of its name calls.
"""

from radhost.api.jobs import calibrate, follow, open_database, replay
from radhost.api.reading import InputWarning, read_logs, read_site
from radhost.api.results import Results
from radhost.api.scenes import Scene, simulate
from radhost.errors import UserError
from radhost.fusion.tracks import find_tracks
from radhost.model.motion import Path, Piece
from radhost.model.passes import Pass, Watch
from radhost.model.pulses import PulseTrain
from radhost.model.records import AlarmRecord, PassRecord, Record, TrackRecord
from radhost.model.site import Node, Site
from radhost.model.tracks import Method, Model, NoTrack, Track
from radhost.results.calibration import Calibration

__all__ = [
    "AlarmRecord",
    "Calibration",
    "InputWarning",
    "Method",
    "Model",
    "NoTrack",
    "Node",
    "Pass",
    "PassRecord",
    "Path",
    "Piece",
    "PulseTrain",
    "Record",
    "Results",
    "Scene",
    "Site",
    "Track",
    "TrackRecord",
    "UserError",
    "Watch",
    "calibrate",
    "find_tracks",
    "follow",
    "open_database",
    "read_logs",
    "read_site",
    "replay",
    "simulate",
]
