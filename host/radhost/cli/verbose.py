"""`-v` and `-vv`, which send the `radhost` loggers to standard error.

Every line is made safe here, whichever module wrote it: it loses any login in a URL, and its
control characters are escaped.
"""

import logging
import sys
from collections.abc import Callable, Generator
from contextlib import closing, contextmanager, suppress

import click

from radhost.cli.spool import Spool

log = logging.getLogger(__name__)
_package_log = logging.getLogger("radhost")
_COUNT = "radhost.verbosity"


def _write(line: str) -> None:
    with suppress(OSError):  # A log that nobody reads any more must not stop the command.
        click.echo(line, err=True)


def _without_login(text: str) -> str:
    """Cuts as far as the last @, because a password may hold any character."""
    start, end = text.find(":/"), text.rfind("@")
    return f"{text[:start]}://{text[end + 1 :]}" if 0 <= start < end else text


class _Handler(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.write: Callable[[str], None] = _write
        layout = "%(asctime)s.%(msecs)03d %(name)s: %(message)s"
        self.setFormatter(logging.Formatter(layout, "%Y-%m-%d %H:%M:%S"))

    def emit(self, record: logging.LogRecord) -> None:
        try:
            line = _without_login(self.format(record))
        except Exception as error:  # `handleError` would print the arguments as they are.
            line = f"{record.name}: line {record.lineno} cannot be logged: {type(error).__name__}"
        self.write("".join(char if char.isprintable() else repr(char)[1:-1] for char in line))


_handler = _Handler()


def _raise_level(context: click.Context, _option: click.Parameter, count: int) -> None:
    """A -v before the command and one after it add up to -vv."""
    if not count:
        return
    earlier = context.meta.get(_COUNT, 0)
    context.meta[_COUNT] = earlier + count
    _package_log.setLevel(logging.INFO if earlier + count == 1 else logging.DEBUG)
    if not earlier:
        from importlib.metadata import version

        _package_log.addHandler(_handler)
        log.info("radhost %s on %s, Python %s", version("radhost"), sys.platform, sys.version)


option = click.option(
    "-v",
    "--verbose",
    count=True,
    is_eager=True,  # Other options read files as they are parsed, which may be logged.
    expose_value=False,
    show_default=False,
    callback=_raise_level,
    help="Log each step to standard error. Give it twice for the traffic too.",
)


@contextmanager
def for_one_command() -> Generator[None]:
    """Undoes -v at the end, for a program that calls `main` again."""
    level = _package_log.level
    try:
        yield
    finally:
        _package_log.removeHandler(_handler)
        _package_log.setLevel(level)


@contextmanager
def never_waiting(is_signalled: Callable[[], bool]) -> Generator[None]:
    """Within this block, a stalled standard error loses lines and holds up no thread.

    Elsewhere a line is written at once, so that it keeps its place among the command's output.
    """
    if _handler not in _package_log.handlers:
        yield
        return
    with closing(Spool(_write, True, is_signalled)) as spool:

        def put(line: str) -> None:
            if lost := spool.take_lost():
                spool.put(f"Standard error was too slow, so {lost:,} lines of the log are lost.")
            spool.put(line)

        _handler.write = put
        try:
            yield
        finally:
            _handler.write = _write
