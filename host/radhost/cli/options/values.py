"""What options are made of: checked types of value, and a way to join several as one."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Command = Callable[..., int | None]
Decorator = Callable[[Command], Command]
Given = dict[str, Any]  # The values that click passes to a command, by name.

PATH = click.Path(path_type=Path, readable=False)
NODE_ID = click.IntRange(1, 65535)


class Number(click.FloatRange):
    """A range that refuses NaN, which compares false with any limit."""

    name = "number"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


class Milliseconds(Number):
    """A number of seconds that is a whole number of milliseconds, as a node needs."""

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        seconds = super().convert(value, param, ctx)
        if round(seconds, 3) != seconds:
            self.fail(f"{value} is not a whole number of milliseconds.", param, ctx)
        return seconds


class Duration(click.ParamType[float]):
    """A length of time with its unit, as seconds."""

    name = "time"

    def __init__(self, least_s: float) -> None:
        self._least_s = least_s

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        from radhost.results.period import parse_duration

        try:
            seconds = parse_duration(value)
        except ValueError as error:
            self.fail(str(error), param, ctx)
        if seconds < self._least_s:
            self.fail(f"{value} is less than {self._least_s:,g} s.", param, ctx)
        return seconds


POSITIVE = Number(min=0, min_open=True)
TIMEOUT = Number(0, 3600, min_open=True)


def together(*decorators: Decorator) -> Decorator:
    """The options appear in --help in this order."""

    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply
