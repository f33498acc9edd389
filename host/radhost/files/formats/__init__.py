"""The log formats, and how to tell which of them a file is in.

Each format is the module of its name, which is imported only when it is needed. To add one, give a
module the two functions of `Format`, and list it in `NAMES`.
"""

import logging
from importlib import import_module
from typing import TYPE_CHECKING, Protocol, cast

from radhost.errors import UserError

if TYPE_CHECKING:
    from radhost.files.log import Log
    from radhost.files.text import TextFile

logger = logging.getLogger(__name__)

# The formats are tried in this order.
NAMES = (
    "counts",
    "logic",
    "pulses",
    "intervals",
    "compass",
    "cosmicwatch",
    "geigerlog",
    "gq",
    "mightyohm",
    "radpro",
    "bgeigie",
    "radiacode",
    "n42",
    "rates",
    "times",
)
_OF_ONE_COLUMN = "logic", "pulses", "intervals", "times"
# These binary files are told by their first bytes, so that they are never read as text.
_SIGNATURES = {b"SQLite format 3\0": "geigerlog"} | {
    bytes([0xE0 + fields, 0xCA]): "compass" for fields in range(16)
}


class Format(Protocol):
    def recognises(self, file: "TextFile") -> bool:
        """Tells from the file's head alone whether it is in this format."""
        ...

    def read(self, log: "Log") -> None: ...


def load(name: str) -> Format:
    return cast(Format, import_module(f"{__name__}.{name}"))


def signed_as(file: "TextFile") -> str | None:
    """Returns the format of a binary file whose first bytes name it."""
    names = (name for signature, name in _SIGNATURES.items() if file.start.startswith(signature))
    return next(names, None) if file.is_binary else None


def detect(log: "Log") -> str:
    """Returns the name of the file's format, or raises UserError with what to do."""
    from radhost.files.formats import counts, pulses, rates
    from radhost.files.formats.logic_or_pulses import is_capture
    from radhost.files.header import NoHeader, find_header, has_header
    from radhost.files.lists import find_heading, is_bare, names_two_columns

    file = log.file
    if name := signed_as(file):
        logger.info("%s: its first bytes are those of %s", file.path, name)
        return name
    # A column that was cut from a tool's log may keep that tool's comments.
    for name in _OF_ONE_COLUMN if is_bare(file) else NAMES:
        if load(name).recognises(file) and (name != "logic" or is_capture(log)):
            name = "rates" if name == "pulses" and rates.recognises(file) else name
            logger.info("%s: its first lines fit %s", file.path, name)
            return name
        logger.info("%s: its first lines do not fit %s", file.path, name)
    if has_header(file, pulses.LAYOUTS):  # Its reader will say what is wrong with the first row.
        return "pulses"
    if file.is_binary:
        raise file.error(
            "this is not text; save it as CSV, or if it is Rad Pro's intervals, "
            "give --format radpro and --tick-hz"
        )
    file.check_head()
    if found := find_heading(file):
        cause = f"{found[1][:40]!r} does not say what the numbers are"
        cure = (
            "give --format times or --format intervals; counts need a time each, as in 'time,cpm'"
        )
        if names_two_columns(found[1]):
            cure = "name the columns node,time_s or time,cpm or time,cps or time,counts"
        raise file.error(f"{cause}; {cure}", found[0])
    try:  # This is called for its complaint, which names the nearest header.
        find_header(file, [pulses.LAYOUTS[0], counts.LAYOUTS[0]])
    except NoHeader as error:
        raise UserError(
            f"{error}, or 'time,cpm', or one time on each line, or a log that --format lists"
        ) from None
    return "pulses"
