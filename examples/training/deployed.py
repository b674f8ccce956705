"""The example as thirteen processes on this machine, with the troubles of a real deployment.

Site 0 joins at round 3, site 1 is killed in round 4, and the server is killed in round 6 and
started again. `server` and `site` below are all that a deployment needs.
"""

import contextlib
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import torch
from task import DATA, SIZES, new_model, train

import eiffel
from eiffel.experiments import sites

ADDRESS = "127.0.0.1:8443"
RATES = np.linspace(0.1, 0.005, 10)  # one for each round


def server() -> None:
    model, (_, test) = new_model(), sites.split(DATA, [], seed=0)
    with eiffel.Server("roster.toml", "hub.key", ADDRESS, "board", join_grace=10, step_timeout=10) as hub:
        fed = eiffel.FedAvg(model.state_dict(), server=hub)
        for result in fed.serve(until=len(RATES)):
            model.load_state_dict(fed.model)
            accuracy, missing = sites.accuracy(model, *test), list(result.rejected)
            print(f"round {result.report['round']}: {accuracy:.1%}, without sites {missing}", flush=True)


def site(number: int) -> None:
    model, shard = new_model(), sites.split(DATA, SIZES, seed=0)[0][number]
    with eiffel.Client("roster.toml", f"site-{number}.key", f"https://{ADDRESS}") as client:
        for turn in eiffel.Site(client, model.state_dict()).turns(until=len(RATES)):
            print(turn.round, flush=True)
            torch.manual_seed(turn.seed)
            turn.submit(train(model, turn.model, shard, RATES[turn.round - 1]))


def make_roster(folder: Path) -> None:
    command, names = [sys.executable, "-m", "eiffel"], [f"site-{i}" for i in range(len(SIZES))]
    subprocess.run([*command, "keygen", "hub", *names], cwd=folder, check=True, capture_output=True)
    weights = [f"--weight={name}={size}" for name, size in zip(names, SIZES, strict=True)]
    flags = ["--server", "hub.pub", "--profile", "compact", "--min-accepted", "9", *weights, "."]
    (folder / "roster.toml").write_bytes(subprocess.check_output([*command, "roster", *flags], cwd=folder))


def await_round(process: subprocess.Popen[str], number: int) -> None:
    assert process.stdout
    if not any(int(line) >= number for line in process.stdout):
        sys.exit(f"a site ended before round {number}")


def run_all(folder: Path, stack: contextlib.ExitStack) -> None:
    def start(*role: str, output: int | None = subprocess.PIPE) -> subprocess.Popen[str]:
        command = [sys.executable, str(Path(__file__).resolve()), *role]
        process = stack.enter_context(subprocess.Popen(command, cwd=folder, stdout=output, text=True))
        stack.callback(process.kill)
        return process

    make_roster(folder)
    running = {i: start("site", str(i)) for i in range(1, len(SIZES))}
    hub = start("server", output=None)
    await_round(running[2], 2)
    running[0] = start("site", "0")
    await_round(running[1], 4)
    running.pop(1).kill()
    await_round(running[2], 6)
    hub.kill()
    hub.wait()
    sys.exit(max(abs(process.wait()) for process in [start("server", output=None), *running.values()]))


if __name__ == "__main__":
    torch.set_num_threads(1)
    if sys.argv[1:] == ["server"]:
        server()
    elif sys.argv[1:2] == ["site"]:
        site(int(sys.argv[2]))
    else:
        with tempfile.TemporaryDirectory() as scratch, contextlib.ExitStack() as processes:
            run_all(Path(scratch), processes)
