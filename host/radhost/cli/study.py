"""`radhost study` reruns the paper's simulations and plots them."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypedDict

import click

from radhost.cli import options
from radhost.cli.options.values import PATH
from radhost.cli.terminal import note, to_json

if TYPE_CHECKING:
    from radhost.study.monte_carlo import Result


class NoiseFreeRecord(TypedDict):
    type: Literal["noise_free"]
    model: str
    pieces: int
    nodes: int
    error: float


class StudySiteRecord(TypedDict):
    type: Literal["study_site"]
    study: str
    scattered: int
    in_range: float


@click.command()
@click.argument("folder", type=PATH, default="study")
@click.option(
    "--trials",
    type=click.IntRange(1, 1_000_000),
    default=100_000,
    help="How many trials for each SNR and node count.",
)
@options.seed("the nodes and the noise")
@options.as_json
def study(folder: Path, trials: int, seed: int, as_json: bool) -> None:
    """Rerun the paper's simulations and plot them in FOLDER.

    Writes a PNG file for each study, and results.jsonl, in place of any earlier ones.

    \b
    radhost study --trials 2000
    """
    import numpy as np

    from radhost.study.cases import CASES
    from radhost.study.monte_carlo import prepare
    from radhost.study.noise_free import recoveries
    from radhost.study.plots import plot_errors, plot_recoveries

    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(seed)
    lines: list[str] = []

    def report(records: Sequence[Mapping[str, object]], text: str) -> None:
        encoded = [to_json(record) for record in records]
        lines.extend(encoded)
        click.echo("\n".join(encoded) if as_json else text)

    exact = recoveries(rng)
    plot_recoveries(exact, folder / "pieces.png")
    for one in exact:
        pieces, nodes, error = len(one.track.path.pieces), len(one.track.nodes), one.worst_error
        record = NoiseFreeRecord(
            type="noise_free", model=one.model, pieces=pieces, nodes=nodes, error=error
        )
        text = f"No noise: {pieces} {one.model} pieces from {nodes} nodes, within {error:.0e} m."
        report([record], text)

    for case in CASES:
        prepared = prepare(case, rng)
        in_range = prepared.nodes_in_range
        site = StudySiteRecord(
            type="study_site", study=case.name, scattered=case.site_nodes, in_range=in_range
        )
        text = f"\n{case.name}: {in_range:.0f} of the paper's {case.site_nodes} nodes are in range."
        report([site], text)
        results: list[Result] = []
        for count in case.node_counts:
            rows = list(prepared.run(count, trials, rng))
            # `Result` declares the fields of a `study` record.
            report([{"type": "study", **asdict(row)} for row in rows], _table(rows))
            results += rows
        plot_errors(results, folder / f"{case.name}.png")

    (folder / "results.jsonl").write_text("\n".join(lines) + "\n", encoding="utf-8")
    note(f"\nThe plots and results.jsonl are in {folder}.")


def _table(results: "Sequence[Result]") -> str:
    """One study at one node count: a row for each SNR."""
    first = results[0]
    rows: list[list[str]] = []
    for snr_db, group in groupby(results, key=lambda one: one.snr_db):
        level = list(group)
        cells = [(one.parameter, one.rms / abs(one.truth)) for one in level]
        cells += [(f"{one.parameter} bound", one.bound / one.truth) for one in level if one.bound]
        rows = rows or [["dB", "threshold", *(name for name, _ in cells)]]
        rows.append([str(snr_db), str(level[0].threshold), *(f"{v:.3%}" for _, v in cells)])
    widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
    title = f"\n{first.study}, {first.nodes} nodes: RMS error as a share of the true value"
    return "\n".join([title, *("".join(map(str.rjust, row, widths)) for row in rows)])
