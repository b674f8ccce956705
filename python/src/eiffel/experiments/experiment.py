"""The runs of one panel."""

import contextlib
import math
from collections.abc import Sequence
from pathlib import Path

import torch
from tqdm import tqdm

import eiffel

from .attacks import GREEN_CARS
from .data import LOADERS, Federation
from .output import write_csv, write_plot
from .settings import PAPER_RUNS, RUNS, Settings
from .training import Run


def _train(run: Run, iterations: int, until: float) -> int:
    """Returns the iteration at which the run first passed the accuracy, or else the limit."""

    def passed() -> int | None:
        return next((r["iteration"] for r in run.rows if r["accuracy"] > until and r["iteration"] <= iterations), None)

    if not run.rows:
        run.test()
    with tqdm(desc=RUNS[run.name], total=iterations, initial=min(run.iteration, iterations), disable=None) as progress:
        while run.iteration < iterations and passed() is None:
            run.step()
            if run.iteration % run.settings.test_every == 0 or run.iteration == iterations:
                run.test()
            progress.set_postfix_str(f"{run.rows[-1]['accuracy']:.1%}", refresh=False)
            progress.update()
    end = passed()
    return iterations if end is None else end


def run_experiment(
    settings: Settings,
    source: Path,
    folder: Path,
    iterations: int,
    until: float,
    workers: int | None,
    names: Sequence[str] = PAPER_RUNS,
) -> None:
    if workers:
        torch.set_num_threads(workers)
    load, reserved = LOADERS[settings.data], GREEN_CARS if settings.attack == "green-cars" else ()
    data = Federation(load(source, True), load(source, False), settings.seed, reserved)
    with contextlib.ExitStack() as stack:
        secure, compact = (
            stack.enter_context(
                eiffel.Session(settings.clients, profile=p, malicious=settings.malicious, workers=workers)
            )
            for p in ("secure", "compact")
        )
        runs = [Run(name, settings, data, folder, compact if name == "compact" else secure) for name in names]
        if settings.project > runs[0].dim:
            raise ValueError(f"the model has {runs[0].dim} parameters, so it cannot be projected to {settings.project}")
        folder.mkdir(parents=True, exist_ok=True)
        print(settings, flush=True)
        try:
            for run in runs:
                iterations, until = _train(run, iterations, until), math.inf
                last = [row for row in run.rows if row["iteration"] <= iterations][-1]
                success = "" if math.isnan(last["backdoor"]) else f", backdoor {last['backdoor']:.1%}"
                print(
                    f"{RUNS[run.name]:22} {last['accuracy']:6.1%} after {last['iteration']} iterations{success}",
                    flush=True,
                )
        finally:
            rows = [row for run in runs for row in run.rows]
            write_csv(folder / "accuracy.csv", rows)
            write_plot(folder / "accuracy", str(settings), rows)
