"""`radhost backup` copies a database, even one that is in use or damaged."""

import os
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal, TypedDict

import click

from radhost.cli import options
from radhost.cli.options.values import PATH
from radhost.cli.terminal import note, print_json
from radhost.errors import UserError
from radhost.words import plural


class BackupRecord(TypedDict):
    type: Literal["backup"]
    file: str
    damage: str | None
    frames: int
    alarms: int


@click.command(short_help="Copy a database, even one in use or damaged.")
@click.argument("database", type=PATH, metavar="DB")
@click.option("-o", "--output", type=PATH, required=True, help="The new file to write.")
@options.as_json
def backup(database: Path, output: Path, as_json: bool) -> None:
    """Copy a database to one compact file, while its listener runs.

    Of a damaged database, it saves all that can still be read. It never replaces a file.

    \b
    radhost backup radhost.db -o /mnt/backup/radhost-2026-12.db
    """
    from radhost.store.database import Store
    from radhost.store.salvage import copy_whole, find_damage, salvage

    if not database.stat().st_size:
        raise UserError(f"{database}: it is empty")
    if os.path.lexists(output):
        raise UserError(f"{output}: something is there already; name a new file")
    if not output.parent.is_dir():
        raise UserError(f"{output}: there is no such folder")
    damage = find_damage(database)
    with TemporaryDirectory(dir=output.parent, prefix=".radhost-") as folder:
        copy = Path(folder) / output.name
        if damage is None:
            copy_whole(database, copy)
        with closing(Store(copy, writable=damage is not None)) as store:
            if damage is not None:
                salvage(database, store)
            frames, alarms = store.count("frames"), store.count("alarms")
        with copy.open("r+b") as file:
            os.fsync(file.fileno())
        copy.rename(output)
    if damage is not None:
        note(f"{database} is damaged ({damage}). What could be read is saved.")
    held = f"{plural(frames, 'frame', 'frames')} and {plural(alarms, 'incident', 'incidents')}"
    note(f"Wrote {output}: {held}.")
    if as_json:
        counts = {"frames": frames, "alarms": alarms}
        print_json(BackupRecord(type="backup", file=str(output), damage=damage, **counts))
