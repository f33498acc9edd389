"""Gives pytest the `radhost_node` fixture.

pytest loads this wherever radhost is installed, so the rest is imported only when it is used.
"""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from radhost.testing import NodeUnderTest


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("radhost").addoption
    add("--radhost-port", metavar="PORT", help="a flashed Pico, in place of the simulated node")
    add("--radhost-pin", type=int, default=22, help="its spare GPIO, to play pulses on (22)")
    add("--radhost-timeout", type=float, default=30, help="the wait for each answer, in s (30)")


@pytest.fixture
def radhost_port(request: pytest.FixtureRequest) -> str | None:
    """The board's port, or None for a simulated node. Override it to find or flash a board."""
    return request.config.getoption("--radhost-port")


@pytest.fixture
def radhost_node(request: pytest.FixtureRequest, radhost_port: str | None) -> "NodeUnderTest":
    """A node with `play(log)` and `play_poisson((seconds, rate), ...)`, which return its events."""
    import click

    from radhost.links.keys import read_keys
    from radhost.sim.bench import Board, simulated
    from radhost.testing import NodeUnderTest

    if radhost_port is None:
        return NodeUnderTest(simulated, is_board=False)
    keys = os.environ.get("RADHOST_KEYS") or Path(click.get_app_dir("radhost"), "keys.json")
    option = request.config.option
    board = Board(
        str(radhost_port), option.radhost_pin, option.radhost_timeout, read_keys(Path(keys))
    )
    return NodeUnderTest(board.play, is_board=True)
