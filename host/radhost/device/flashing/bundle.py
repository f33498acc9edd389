"""The firmware as a board stores it, compiled for what that board can load."""

import logging
import re
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import mpy_cross  # pyright: ignore[reportMissingTypeStubs]

import radnode
import radproto
from radhost.errors import UserError

log = logging.getLogger(__name__)

Files = dict[str, bytes]  # By path on the board.

FIRMWARE = ".".join(map(str, radnode.VERSION))
MAIN = "main.py"
_FOLDERS = [Path(file).parent for file in (radproto.__file__, radnode.__file__)]
PACKAGES = tuple(folder.name for folder in _FOLDERS)
# mpy-cross 1.25 makes RISC-V code that crashes, and 1.26 and 1.27 have the fault that kernel.py
# describes. If one is installed in spite of the requirement, the board compiles the kernel itself.
_TRUSTED_FROM = (1, 28)
_FOR_TYPE_CHECKERS = "interfaces.py"
_MACHINE_CODE = re.compile(rb"^\s*@micropython\.(viper|native)\b", re.MULTILINE)


@dataclass(frozen=True)
class Target:
    """Bytecode needs the same .mpy version. Machine code needs the sub-version and arch too."""

    mpy: tuple[int, int]
    arch: str | None
    has_viper: bool


def portable_target() -> Target:
    """For a board that is not known. It will compile the machine code itself, if it can."""
    return Target(compiler_mpy(), None, has_viper=True)


class _Compiler(NamedTuple):
    release: tuple[int, int]
    mpy: tuple[int, int]


def compiler_mpy() -> tuple[int, int]:
    """The version of the .mpy files that the installed mpy-cross makes."""
    return _compiler().mpy


@cache
def _compiler() -> _Compiler:
    said = _mpy_cross("--version")
    log.info("the compiler is %s", said)
    if not (match := re.search(r"(\d+)\.(\d+).*mpy v(\d+)\.(\d+)", said)):
        raise UserError(f"mpy-cross gives no .mpy version ({said}); install it again with pip")
    major, minor, mpy, sub_version = map(int, match.groups())
    return _Compiler((major, minor), (mpy, sub_version))


def build(target: Target) -> Files:
    files: Files = {}
    for name, path in _modules():
        files |= module(name, path.read_bytes(), target)
    return files | {MAIN: _main()}


def module(name: str, source: bytes, target: Target) -> Files:
    """One file, or none if the board could not run it. `name` is the source's path within lib."""
    mpy = compiler_mpy()
    flags: list[str] | None  # None ships the source.
    if not _MACHINE_CODE.search(source):
        flags = [] if target.mpy[0] == mpy[0] else None
    elif target.arch and target.mpy == mpy and _compiler().release >= _TRUSTED_FROM:
        flags = [f"-march={target.arch}"]
    elif target.has_viper:
        flags = None
    else:
        return {}  # The firmware falls back on the pin interrupt.
    if flags is None:
        return {f"lib/{name}": source}
    return {f"lib/{name.removesuffix('.py')}.mpy": _compile(source, name, flags)}


def _modules() -> Iterator[tuple[str, Path]]:
    for folder in _FOLDERS:
        for path in sorted(folder.rglob("*.py")):
            if path.name != _FOR_TYPE_CHECKERS:
                yield path.relative_to(folder.parent).as_posix(), path


def _main() -> bytes:
    beside = Path(radnode.__file__).parent.parent
    in_wheel = beside / "radnode_boot" / MAIN
    return (in_wheel if in_wheel.exists() else beside / MAIN).read_bytes()


def _compile(source: bytes, name: str, flags: list[str]) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path, output = Path(folder, "module.py"), Path(folder, "module.mpy")
        path.write_bytes(source)
        # Line numbers would take 4 kB of heap, which a Pico W with a radio chip cannot spare.
        _mpy_cross("-O3", *flags, "-s", name, "-o", str(output), str(path))
        return output.read_bytes()


def _mpy_cross(*arguments: str) -> str:
    mpy_cross.fix_perms()
    try:
        done = subprocess.run(
            [mpy_cross.mpy_cross, *arguments], capture_output=True, text=True, errors="replace"
        )
    except OSError as error:
        raise UserError(f"mpy-cross does not run here: {error.strerror}") from error
    if done.returncode:
        raise UserError(f"mpy-cross failed: {' '.join(done.stderr.split())}")
    return done.stdout.strip()
