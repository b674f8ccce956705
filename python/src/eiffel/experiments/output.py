"""The table and the plot of an experiment."""

import contextlib
import csv
import io
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from matplotlib.figure import Figure

from .settings import RUNS

COLUMNS = ("run", "iteration", "accuracy", "backdoor", "honest_accepted", "malicious_accepted")
_STYLES = {
    "no-attack": ("#555555", ":"),
    "no-defence": ("#d55e00", "-"),
    "plaintext": ("#009e73", "--"),
    "eiffel": ("#0072b2", "-"),
    "compact": ("#cc79a7", "-"),
}


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yields a file that appears whole or not at all."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with open(temporary, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def _cell(value: Any) -> Any:
    return value if not isinstance(value, float) else "" if math.isnan(value) else f"{value:.4f}"


def write_csv(path: Path, rows: list[dict[str, Any]]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([COLUMNS, *([_cell(row[c]) for c in COLUMNS] for row in rows)])
    with replacing(path) as file:
        file.write(text.getvalue().encode())


def write_plot(stem: Path, title: str, rows: list[dict[str, Any]]) -> None:
    measures = {"accuracy": "test accuracy, %"}
    if any(not math.isnan(row["backdoor"]) for row in rows):
        measures["backdoor"] = "backdoor success, %"
    figure = Figure(figsize=(5.6 if len(measures) == 1 else 9, 3.8), layout="constrained")
    figure.suptitle(title, fontsize=10)
    for i, (column, label) in enumerate(measures.items()):
        axes = figure.add_subplot(1, len(measures), i + 1)
        for name, legend in RUNS.items():
            own = [row for row in rows if row["run"] == name]
            if not own:
                continue
            colour, line = _STYLES[name]
            axes.plot(
                [r["iteration"] for r in own],
                [100 * r[column] for r in own],
                line,
                color=colour,
                label=None if i else legend,
            )
        axes.set(xlabel="iteration", ylabel=label, ylim=(-2, 102))
        axes.grid(color="0.9")
    figure.legend(loc="outside lower center", ncols=5, fontsize=8, frameon=False)
    for kind in ("png", "svg"):
        with replacing(stem.with_suffix(f".{kind}")) as file:
            figure.savefig(file, format=kind, dpi=110)
