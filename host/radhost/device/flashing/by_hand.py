"""A flash with no board: the files, in a folder, for the user to copy."""

import os
from pathlib import Path
from typing import Literal, TypedDict

from radhost.device.flashing import bundle
from radhost.device.flashing.job import Job
from radhost.device.flashing.keying import KEY_FILE, standing
from radhost.device.flashing.settings import SETTINGS, Merged
from radhost.device.flashing.wifi import PASSWORD_FILE
from radhost.device.node_settings import as_json, changed
from radhost.errors import UserError
from radhost.links.keys import Standing

_SECRETS = KEY_FILE, PASSWORD_FILE


class BundleRecord(TypedDict):
    """What `flash --output` wrote."""

    type: Literal["bundle"]
    path: str
    firmware: str
    files: list[str]
    standing: Standing | None


def write_bundle(folder: Path, job: Job) -> BundleRecord:
    # What was left from another bundle could shadow these files.
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise UserError(f"{folder}: something is there already; name a new or empty folder")
    settings = changed({}, job.changes) if job.changes else {}
    if settings:
        job.check_wiring(Merged(settings, {}, False), None, job.board and job.board.chips[0])
    target = bundle.portable_target()
    files = bundle.build(target) | job.driver.files(settings, target)
    if settings:
        files[SETTINGS] = as_json(settings)
        if password := job.password.file(settings):
            files[PASSWORD_FILE] = password
        if key := job.keying.key_file(settings):
            files[KEY_FILE] = key
        folder.mkdir(parents=True, exist_ok=True)
        job.keying.before_change(settings)
    for name, data in files.items():
        _write(folder / name, data, 0o600 if name in _SECRETS else 0o666)
    if settings:
        job.keying.after_change(settings, {})
    else:
        job.say(f"Without --node there is no {SETTINGS}, so the board must have its own.")
    for name in filter(files.__contains__, _SECRETS):
        job.say(f"{folder / name} is this node's secret. Delete it once it is on the board.")
    return {
        "type": "bundle",
        "path": str(folder),
        "firmware": bundle.FIRMWARE,
        "files": sorted(files),
        "standing": standing(settings) if settings else None,
    }


def _write(path: Path, data: bytes, mode: int) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with open(path, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        file.write(data)
