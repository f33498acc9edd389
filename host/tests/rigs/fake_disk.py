"""A board's file system in memory, behind MicroPython's `os` and `open`. Any change may be cut."""

import errno
import io
from types import SimpleNamespace

BLOCK = 4096


class PowerCut(BaseException):
    pass


class FakeDisk:
    def __init__(self, files=None, blocks=350, is_fat=False):
        self.entries = {}  # None is a folder.
        self.blocks = blocks
        self.is_fat = is_fat
        self.changes = 0
        self.cut_at = None  # The power fails in place of this change.
        self.mangles = None  # A file whose name ends so is stored wrongly.
        self.add(files or {})
        calls = ("stat", "listdir", "mkdir", "rmdir", "remove", "rename", "statvfs")
        self.os = SimpleNamespace(getcwd=lambda: "/", **{one: getattr(self, one) for one in calls})

    def add(self, files):
        for path, data in files.items():
            parts = path.split("/")
            self.entries |= {"/".join(parts[:end]): None for end in range(1, len(parts))}
            self.entries[path] = data

    def files(self, prefix=""):
        found = self.entries.items()
        return {path: data for path, data in found if data is not None and path.startswith(prefix)}

    def used(self):
        return 2 + sum(2 if one is None else -(-len(one) // BLOCK) for one in self.entries.values())

    def statvfs(self, _path):
        return BLOCK, BLOCK, self.blocks, *[self.blocks - self.used()] * 2

    def stat(self, path):
        _require(path in self.entries, errno.ENOENT)
        data = self.entries[path]
        return 0x4000 if data is None else 0x8000, 0, 0, 0, 0, 0, len(data or b"")

    def listdir(self, path=""):
        split = (one.rpartition("/") for one in self.entries)
        return [name for parent, _, name in split if parent == path]

    def mkdir(self, path):
        _require(path not in self.entries, errno.EEXIST)
        self._store(path, None)

    def rmdir(self, path):
        _require(not self.listdir(path), errno.ENOTEMPTY)
        self.remove(path)

    def remove(self, path):
        self.stat(path)
        self._change()
        del self.entries[path]

    def rename(self, path, to):
        self.stat(path)
        self._require_parent(to)
        _require(not self.listdir(to), errno.ENOTEMPTY)
        if self.is_fat and to in self.entries:
            self.remove(to)
        self._change()
        for one in [one for one in self.entries if f"{one}/".startswith(f"{path}/")]:
            self.entries[to + one.removeprefix(path)] = self.entries.pop(one)

    def open(self, path, mode="r"):
        if "w" not in mode:
            self.stat(path)
            return io.BytesIO(self.entries[path])

        def write(data):
            is_mangled = self.mangles and path.endswith(self.mangles)
            self._store(path, self.entries[path] + (data[::-1] if is_mangled else data))
            return len(data)

        self._store(path, b"")
        return SimpleNamespace(write=write, close=lambda: None)

    def _store(self, path, data):
        self._require_parent(path)
        self._change()
        before = dict(self.entries)
        self.entries[path] = data
        if self.used() > self.blocks:
            self.entries = before
            raise OSError(errno.ENOSPC)

    def _require_parent(self, path):
        parent = path.rpartition("/")[0]
        _require(not parent or self.entries.get(parent, b"") is None, errno.ENOENT)

    def _change(self):
        self.changes += 1
        if self.changes == self.cut_at:
            raise PowerCut


def _require(condition, code):
    if not condition:
        raise OSError(code)
