"""micropython-lib's driver for a LoRa chip, from mip's index or from a folder."""

import hashlib
import http.client
import json
import os
import re
import urllib.error
import urllib.request
from collections.abc import Callable
from pathlib import Path, PurePosixPath

from radhost.device.flashing import bundle
from radhost.device.flashing.bundle import Files, Target
from radhost.device.flashing.disk import Disk
from radhost.device.node_settings import Values
from radhost.errors import UserError

PACKAGE = "lora"
FOLDER = f"lib/{PACKAGE}"

_MIP_INDEX = "https://micropython.org/pi/v2"
_FAMILIES = {"sx1261": "sx126x", "sx1262": "sx126x", "sx1276": "sx127x", "sx1277": "sx127x"}
# Each module of `lora` that a node may need, and the package that brings it.
_PACKAGES = {
    "__init__": "lora",
    "modem": "lora",
    "sync_modem": "lora-sync",
    "sx126x": "lora-sx126x",
    "sx127x": "lora-sx127x",
}
_SHORT_HASH = re.compile(r"[0-9a-f]{8,64}")
_LARGEST_FILE = 1_000_000


class Driver:
    def __init__(self, source: str | None, timeout_s: float, say: Callable[[str], None]) -> None:
        """`source` is a folder or an index. Naming one replaces the driver that a board has."""
        self._is_named = source is not None
        if source is None:
            source = os.environ.get("RADHOST_DRIVER") or _MIP_INDEX
        self._source = source
        self._timeout_s = timeout_s
        self._say = say
        self._fetched: dict[tuple[str, ...], Files] = {}

    def fetch_ahead(self, changes: Values) -> None:
        """Fetch what is certain to be needed, so that a failed fetch stops no running node."""
        if self._is_named and "radio" in changes:
            self._fetch(self._modules(changes))

    def files(self, settings: Values, target: Target, disk: Disk | None = None) -> Files:
        """Empty if there is no chip, or the board has its driver."""
        modules = self._modules(settings)
        if not modules or (disk and not self._is_named and _is_installed(modules, target, disk)):
            return {}
        files: Files = {}
        for name, data in self._fetch(modules).items():
            if name.endswith(".py"):
                files |= bundle.module(f"lora/{name}", data, target)
            elif _can_load(data, target):
                files[f"{FOLDER}/{name}"] = data
            else:
                raise UserError(
                    f"{self._source}: {name} is not compiled for this MicroPython; "
                    "give --driver the driver's source"
                )
        return files

    def _modules(self, settings: Values) -> tuple[str, ...]:
        if family := _FAMILIES.get(str(settings.get("radio"))):
            return "__init__", "modem", "sync_modem", family
        if self._is_named:
            raise UserError(f"--driver goes with a radio chip: --radio {', '.join(_FAMILIES)}")
        return ()

    def _fetch(self, modules: tuple[str, ...]) -> Files:
        """The modules' contents, by file name."""
        if modules not in self._fetched:
            if self._source.lower().startswith(("http://", "https://")):
                self._say(f"Fetching the {modules[-1]} driver from {self._source}.")
                files = _Index(self._source, self._timeout_s).read(modules)
            else:
                files = dict(_from_folder(Path(self._source), module) for module in modules)
            self._fetched[modules] = files
        return self._fetched[modules]


def has_chip(settings: Values) -> bool:
    return settings.get("radio") in _FAMILIES


def is_ours(path: str) -> bool:
    """Whether `flash` could have put this file on a board."""
    return any(path == f"{FOLDER}/{one}{end}" for one in _PACKAGES for end in (".py", ".mpy"))


def _is_installed(modules: tuple[str, ...], target: Target, disk: Disk) -> bool:
    found = {PurePosixPath(path) for path, one in disk.survey(FOLDER).items() if one and one.size}

    def is_there(path: PurePosixPath) -> bool:
        compiled = path.with_suffix(".mpy")
        return path in found or (compiled in found and _can_load(disk.read(str(compiled)), target))

    return all(is_there(PurePosixPath(FOLDER, f"{module}.py")) for module in modules)


def _can_load(mpy: bytes, target: Target) -> bool:
    return mpy[:2] == bytes((ord("M"), target.mpy[0]))


def _from_folder(folder: Path, module: str) -> tuple[str, bytes]:
    if not folder.is_dir():
        raise UserError(f"{folder}: no such folder; --driver takes a folder, or an index's URL")
    in_package = f"{_PACKAGES[module]}/lora"
    for place in (f"micropython/lora/{in_package}", in_package, "lora", "."):
        for name in (f"{module}.py", f"{module}.mpy"):
            # Any package has an __init__, so it is the driver's only if modem.py is beside it.
            is_in_place = module != "__init__" or any((folder / place).glob("modem.*py"))
            if is_in_place and (path := folder / place / name).is_file():
                return name, path.read_bytes()
    raise UserError(
        f"{folder}: the driver's lora/{module}.py is not there; give --driver a checkout of "
        f"micropython-lib, or a folder where mip has installed {_PACKAGES[module]}"
    )


class _Index:
    """mip's layout: a package lists its files, and each is named by the start of its SHA-256."""

    def __init__(self, url: str, timeout_s: float) -> None:
        self._url = url.rstrip("/")
        self._timeout_s = timeout_s

    def read(self, modules: tuple[str, ...]) -> Files:
        packages = dict.fromkeys(_PACKAGES[module] for module in modules)
        hashes = {package: self._hashes(package) for package in packages}
        return {
            f"{one}.py": self._file(f"lora/{one}.py", hashes[_PACKAGES[one]]) for one in modules
        }

    def _hashes(self, package: str) -> dict[str, str]:
        try:
            listing = json.loads(self._get(f"package/py/{package}/latest.json"))
            return {str(path): str(short) for path, short in listing["hashes"]}
        except (ValueError, TypeError, KeyError, RecursionError):
            raise self._failure(f"what it gives for {package} is not a mip package") from None

    def _file(self, path: str, hashes: dict[str, str]) -> bytes:
        short = hashes.get(path, "")
        if not _SHORT_HASH.fullmatch(short):
            raise self._failure(f"it lists no {path}")
        data = self._get(f"file/{short[:2]}/{short}")
        if not hashlib.sha256(data).hexdigest().startswith(short):
            raise self._failure(f"{path} does not match its hash")
        return data

    def _get(self, path: str) -> bytes:
        try:
            with urllib.request.urlopen(f"{self._url}/{path}", timeout=self._timeout_s) as answer:
                return answer.read(_LARGEST_FILE)
        except urllib.error.HTTPError as error:
            error.close()
            raise self._failure(f"error {error.code} for {path}") from error
        except (OSError, ValueError, http.client.HTTPException) as error:
            cause = error.reason if isinstance(error, urllib.error.URLError) else error
            raise self._failure(getattr(cause, "strerror", None) or str(cause)) from error

    def _failure(self, why: str) -> UserError:
        return UserError(
            f"the radio's driver cannot be fetched from {self._url}: {why}; "
            "give --driver FOLDER, with a checkout of micropython-lib"
        )
