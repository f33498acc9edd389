"""Replaces a board's firmware so that, wherever the power is cut, old and new never run together.

The new files are staged beside the old, and checked. Then one rename makes `on_board/finish.py`
the board's main.py. Before it the old firmware boots, and after it the new.
"""

import itertools
import json
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import PurePosixPath

from radhost import progress
from radhost.device.flashing import driver
from radhost.device.flashing.bundle import MAIN, PACKAGES, Files
from radhost.device.flashing.disk import Disk, Stored, Survey
from radhost.device.flashing.programs import program
from radhost.device.flashing.repl import BoardError
from radhost.device.flashing.settings import SETTINGS, Merged
from radhost.device.node_settings import as_json
from radhost.errors import UserError
from radhost.words import plural

log = logging.getLogger(__name__)

_STAGE = "radhost.new"
_PLAN = "plan.json"
_FINISHER = "finish.py"
_FINISHER_BEGINS = b'"""radhost flash: this stands in for main.py'
# The SHA-256 of each earlier release's main.py. Any other is kept, as it may be someone's work.
_EARLIER_MAINS = {
    "c1fd91844f0b68d6b757c13fd59325e8bf1165d8e82f11106e757467bf145b68",
    "6e766c919e813d7695a0ef62bac1b5b56f8fd2e50153233a1f8c31ff1f0b1002",
}
_SPARE_BLOCKS = 6  # For the file system's own needs, and the files that a node writes.
_BLOCKS_PER_FOLDER = 2


@dataclass(frozen=True)
class Contents:
    """What a board is to hold."""

    bundle: Files  # The firmware, and the radio's driver if that is to be installed.
    settings: Merged
    secrets: dict[str, bytes | None]  # By file. None for one that it must not keep.


def finish_interrupted(disk: Disk, say: Callable[[str], None]) -> None:
    if _is_finisher(disk, disk.survey(MAIN)) and disk.survey(f"{_STAGE}/{_PLAN}"):
        say("Finishing a flash that was interrupted.")
        disk.finish()


def install(
    disk: Disk, contents: Contents, on_staged: Callable[[], None], say: Callable[[str], None]
) -> dict[str, str]:
    """Gives the new name of each file that was in the way. `on_staged` may raise to cancel."""
    bundle = contents.bundle
    old = _outdated(disk, bundle)
    kept = _in_the_way(disk, contents, old)
    singles = {name: data for name, data in contents.secrets.items() if data}
    singles |= {SETTINGS: as_json(contents.settings.values), MAIN: bundle[MAIN]}
    plan = {
        "keep": [pair for pair in kept.items() if pair[0] != MAIN],
        "remove": [name for name in contents.secrets if name not in singles],
        "install": [*old, *singles],
    }
    log.info("plan: %s", plan)
    outdated = tuple(f"{folder}/" for folder in old)
    files = {path: data for path, data in bundle.items() if path.startswith(outdated)}
    files |= singles | {_FINISHER: program("finish").encode(), _PLAN: json.dumps(plan).encode()}
    spare = {folder: found for folder, found in old.items() if folder not in kept}

    def retire_main() -> None:
        if MAIN in kept and MAIN in disk.names():
            disk.rename(MAIN, kept[MAIN])

    disk.remove(disk.survey(_STAGE))
    if not _fits_beside(disk, files, spare):
        say("There is no room for both, so the old firmware goes first.")
        retire_main()
        disk.remove(disk.survey(MAIN))
        for found in spare.values():
            disk.remove(found)
    size_kb = sum(map(len, files.values())) / 1000
    say(f"Copying {plural(len(files), 'file', 'files')}, {size_kb:.0f} kB.")
    _stage(disk, files)
    try:
        on_staged()
    except UserError:
        disk.remove(disk.survey(_STAGE))
        raise
    retire_main()
    disk.rename(f"{_STAGE}/{_FINISHER}", MAIN)
    disk.finish()
    return kept


def _in_the_way(disk: Disk, contents: Contents, old: dict[str, Survey]) -> dict[str, str]:
    """A free name for each of the user's files that would be overwritten, or would shadow ours."""
    names = disk.names()
    # The root comes before lib in the search for modules.
    packages = [*PACKAGES, *[driver.PACKAGE] * driver.has_chip(contents.settings.values)]
    paths = [one + end for one in packages for end in ("", ".py", ".mpy")]
    paths += [SETTINGS] * contents.settings.is_file_unusable
    paths += [MAIN] * _is_foreign(disk, disk.survey(MAIN), contents.bundle)
    if any(one and not driver.is_ours(path) for path, one in old.get(driver.FOLDER, {}).items()):
        paths.append(driver.FOLDER)
        names |= {f"lib/{name}" for name in disk.names("lib")}
    return {path: _free_name(path, names) for path in paths if path in names}


def _is_finisher(disk: Disk, main: Survey) -> bool:
    return bool(main.get(MAIN)) and disk.read(MAIN).startswith(_FINISHER_BEGINS)


def _is_foreign(disk: Disk, main: Survey, bundle: Files) -> bool:
    stored = main.get(MAIN)
    if stored and stored.sha256 in {*_EARLIER_MAINS, Stored.of(bundle[MAIN]).sha256}:
        return False
    return not _is_finisher(disk, main)


def _free_name(name: str, taken: set[str]) -> str:
    names = (f"{name}.bak{number if number > 1 else ''}" for number in itertools.count(1))
    return next(one for one in names if one not in taken)


def _outdated(disk: Disk, bundle: Files) -> dict[str, Survey]:
    """What is there now, for each package that is not exactly as it should be."""
    old: dict[str, Survey] = {}
    for folder in (f"lib/{package}" for package in (*PACKAGES, driver.PACKAGE)):
        wanted = {path: data for path, data in bundle.items() if path.startswith(f"{folder}/")}
        if wanted and (found := disk.survey(folder)) != _as_survey(wanted, folder):
            old[folder] = found
    return old


def _as_survey(files: Files, top: str) -> Survey:
    parents = {parent for path in files for parent in PurePosixPath(path).parents}
    folders: Survey = {str(one): None for one in sorted(parents) if one.is_relative_to(top)}
    return folders | {path: Stored.of(data) for path, data in files.items()}


def _staged(files: Files) -> Files:
    return {f"{_STAGE}/{path}": data for path, data in files.items()}


def _fits_beside(disk: Disk, files: Files, old: dict[str, Survey]) -> bool:
    """False if the files fit only in place of the old ones. Raises if not even then."""
    block, free = disk.room()

    def blocks(found: Survey, least_size: int = 0) -> int:
        sizes = [one.size for one in found.values() if one and one.size >= least_size]
        folders = sum(one is None for one in found.values())
        return sum(-(-size // block) for size in sizes) + _BLOCKS_PER_FOLDER * folders

    needed = blocks(_as_survey(_staged(files), _STAGE)) + _SPARE_BLOCKS
    # littlefs keeps a small file within its folder's blocks, so removing it may free nothing.
    freed = sum(blocks(found, least_size=block // 8) for found in old.values())
    if needed > free + freed:
        short_kb = -(-(needed - free - freed) * block // 1000)
        raise UserError(f"the board's flash is too full; remove {short_kb} kB of other files")
    return needed <= free


def _stage(disk: Disk, files: Files) -> None:
    staged = _staged(files)
    wanted = _as_survey(staged, _STAGE)
    try:
        with progress.bar("Copying", sum(map(len, staged.values()))) as advance:
            for path in wanted:
                if path in staged:
                    disk.write(path, staged[path])
                    advance(len(staged[path]))
                else:
                    disk.make_folder(path)
        found = disk.survey(_STAGE)
        for path, stored in wanted.items():
            if found.get(path) != stored:
                raise BoardError(f"{path.removeprefix(_STAGE + '/')} reads back wrong")
    except BoardError as error:
        with suppress(BoardError):
            disk.remove(disk.survey(_STAGE))
        is_full = str(error).startswith(("OSError: 28", "OSError: [Errno 28]"))
        cause = "its flash is full; remove some other files" if is_full else error
        raise UserError(f"the board could not store the firmware: {cause}") from error
