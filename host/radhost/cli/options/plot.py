"""--plot, and the file that it names."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from radhost.cli import options
from radhost.cli.options.values import PATH, Given
from radhost.cli.terminal import note
from radhost.errors import UserError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from radhost.results.recorded import Results

_FORMATS = "png", "svg", "pdf"

plot_option = click.option(
    "--plot",
    type=PATH,
    metavar="FILE",
    help="Draw the site, the tracks and the passes in this .png, .svg or .pdf file.",
)


def take_plot(given: Given) -> "PlotFile | None":
    """Takes --plot, for a command that reads logs. None of those may be overwritten."""
    names = (name for log in given["logs"] for name in (log, log.partition("=")[2]) if name)
    path: Path | None = given.pop("plot")
    return path and PlotFile(path, map(Path, names))


class PlotFile:
    """It is made before the work begins, so that a wrong name is refused at once."""

    def __init__(self, path: Path, inputs: Iterable[Path]) -> None:
        from radhost.results.output_file import OutputFile

        self._format = path.suffix[1:].lower()
        if self._format not in _FORMATS:
            raise UserError(f"{path}: a plot's name must end in .png, .svg or .pdf")
        self._file = OutputFile(path, [*inputs, options.site_path()])

    def draw(self, results: "Results") -> None:
        from radhost.results.plot.figure import draw

        self.save(lambda: draw(results))

    def save(self, draw: "Callable[[], Figure]") -> None:
        from radhost.results.plot.style import picture

        self._file.write(picture(draw, self._format))
        note(f"The plot is in {self._file.path}.")
