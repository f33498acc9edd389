"""The text of the programs in `on_board`."""

from pathlib import Path


def program(name: str) -> str:
    return (Path(__file__).parent / "on_board" / f"{name}.py").read_text(encoding="utf-8")
