"""radhost flash: this stands in for main.py until the new files are in place.

It may be cut short anywhere and run again, so a board that loses power finishes by itself.
"""
# pyright: basic, reportMissingImports=false, reportMissingModuleSource=false

import json
import os

STAGE = "radhost.new"


def exists(path: str) -> bool:
    try:
        os.stat(path)
    except OSError:
        return False
    return True


def is_folder(path: str) -> bool:
    return exists(path) and bool(os.stat(path)[0] & 0x4000)


def finish(feed: "object") -> None:
    def remove(path: str) -> None:
        feed()  # pyright: ignore[reportCallIssue]
        if is_folder(path):
            for name in os.listdir(path):
                remove(path + "/" + name)
            os.rmdir(path)
        else:
            os.remove(path)

    with open(STAGE + "/plan.json") as file:
        plan = json.load(file)
    for path, kept_as in plan["keep"]:
        if exists(path) and not exists(kept_as):
            os.rename(path, kept_as)
    for path in plan["remove"]:
        if exists(path):
            remove(path)
    if not exists("lib"):
        os.mkdir("lib")
    for path in plan["install"]:
        if exists(STAGE + "/" + path):
            if is_folder(path):
                remove(path)
            os.rename(STAGE + "/" + path, path)
    remove(STAGE)


if __name__ == "__main__":
    import machine

    finish(lambda: None)
    machine.reset()
