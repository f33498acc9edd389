"""What earlier releases left in the field: 0.4.0's files on a board, and the last one's code."""

import atexit
import io
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from functools import cache
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pytest

COMMIT = "0885a5e"
_PACKAGES = {"host": "radhost", "protocol": "radproto", "firmware": "radnode"}
_IMPORT = re.compile(rb"^( *from )(?=rad(host|proto|node)\b)", re.MULTILINE)
_CLASSES = {
    "Impairments": "radhost.sim.air",
    "Keyring": "radhost.keys",
    "NodeBoard": "radhost.sim.radio_boards",
    "PulseTrain": "radhost.pulses",
    "RadioLink": "radhost.sim.radio_link",
    "RadioWorld": "radhost.sim.radio_world",
    "Settings": "radnode.settings",
    "Station": "radhost.station",
    "Store": "radhost.store",
    "VirtualNode": "radhost.sim.virtual",
}

MAIN = b'''"""MicroPython runs this file at boot."""

import gc

# Collecting often while the modules compile keeps a small heap in one piece.
gc.threshold(2048)
try:
    from radnode.board import run
finally:
    gc.threshold(-1)
run()
'''
_MODULES = {
    "radnode": """
    __init__ background board capture/__init__ capture/counter capture/engine capture/interrupt
    capture/pio capture/player capture/programs chip control detector hardware kernel key_file
    keyed_node led links/__init__ links/console links/framed links/uart monitor node outbox
    radio/__init__ radio/beat radio/chip radio/drivers radio/gateway radio/gateway_board
    radio/hardware radio/node radio/outbox radio/settings resets sensor session settings
    stopwatch storage tagging_board tally ticks trial trial_control trial_hardware window
""",
    "radproto": """
    __init__ datagram ebyte fields framing gateway messages modem packet radio requests reyax
    reyax_lines timer trials
""",
}


def files(end):
    """0.4.0's modules, which fail if loaded. `end` is .py as from mip, or .mpy as from `flash`."""
    found = {
        f"lib/{package}/{name}{end}": b"raise SystemExit('stale')"
        for package, names in _MODULES.items()
        for name in names.split()
    }
    return found | {f"lib/radnode/__init__{end}": b"VERSION = (0, 4, 0)", "main.py": MAIN}


@cache
def folders() -> list[str]:
    """Where the last release's packages are, taken from git. Without them the test is skipped."""
    command = ["git", "archive", COMMIT, *(f"{top}/{name}" for top, name in _PACKAGES.items())]
    archive = subprocess.run(
        command, cwd=Path(__file__).parents[1], capture_output=True, check=False
    )
    if archive.returncode:
        pytest.skip("this checkout lacks the last release's commit")
    root = Path(tempfile.mkdtemp(prefix="radhost-release-"))
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extraction_filter = getattr(tarfile, "data_filter", None)  # New in Python 3.11.4.
        tar.extractall(root)
    return [str(root / top) for top in _PACKAGES]


@cache
def classes() -> Any:
    """The last release's own classes. Its packages are renamed, to run beside today's."""
    renamed = Path(folders()[0]).with_name("renamed")
    for folder, name in zip(folders(), _PACKAGES.values(), strict=True):
        shutil.copytree(Path(folder, name), renamed / f"last_{name}")
    for path in renamed.rglob("*.py"):
        path.write_bytes(_IMPORT.sub(rb"\1last_", path.read_bytes()))
    sys.path.append(str(renamed))
    found = {name: getattr(import_module(f"last_{at}"), name) for name, at in _CLASSES.items()}
    return SimpleNamespace(**found)
