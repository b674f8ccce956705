"""examples/flower under `flwr run`. These take minutes, so only `make flower-runs` runs them."""

import contextlib
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(not os.environ.get("EIFFEL_TEST_FLOWER_RUNS"), reason="see make flower-runs")

EXAMPLE = Path(__file__).parents[2] / "examples" / "flower"
PATIENCE = 1200


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)


class Federation:
    def __init__(self, folder):
        self.folder, self.processes, self.port = folder, [], free_port()
        # Without this file Ray asks the cloud's metadata service where it runs, even with its statistics off.
        (folder / "ray_bootstrap_config.yaml").write_text("{}")
        self.environment = os.environ | {
            "HOME": str(folder),
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "FLWR_TELEMETRY_ENABLED": "0",
            "FLWR_DISABLE_UPDATE_CHECK": "1",
            "FLWR_DISABLE_RUNTIME_DEPENDENCY_INSTALLATION": "1",
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # which keeps Ray on loopback
            "PYTHONUNBUFFERED": "1",
        }

    def start(self, name, *command):
        home = self.folder / name
        home.mkdir()
        connection = f'[superlink.test]\naddress = "127.0.0.1:{self.port}"\ninsecure = true\n'
        (home / "config.toml").write_text(f'[superlink]\ndefault = "test"\n{connection}')
        with (home / "log").open("w") as log:
            environment = self.environment | {"FLWR_HOME": str(home)}
            process = subprocess.Popen(command, env=environment, stdout=log, stderr=log, start_new_session=True)
        self.processes.append(process)
        return process

    def log(self, name):
        return (self.folder / name / "log").read_text()

    def start_link(self, *flags):
        self.start("link", "flower-superlink", "--insecure", "--host", "127.0.0.1", "--port", str(self.port), *flags)

        def listens():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", self.port)) == 0

        wait_until(listens, "the SuperLink")

    def start_node(self, name, config):
        addresses = ["--superlink", f"127.0.0.1:{self.port}", "--host", "127.0.0.1", "--port", str(free_port())]
        return self.start(name, "flower-supernode", "--insecure", *addresses, "--node-config", config)

    def accuracy(self, name, run):
        run.wait(PATIENCE)
        found = re.search(r"final accuracy ([\d.]+)", self.log(name))
        assert found, self.log(name)
        return float(found[1])


def kill(process):
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


@pytest.fixture
def federation(tmp_path):
    started = Federation(tmp_path)
    yield started
    for process in started.processes:
        kill(process)


def test_in_simulation_it_learns_where_plain_fedavg_does_not(federation, tmp_path):
    plain = shutil.copytree(EXAMPLE, tmp_path / "plain-app")
    for path in plain.glob("*/*_app.py"):
        text = path.read_text().replace("mods=[eiffel_mod])  # eiffel", ")")
        path.write_text(re.sub(r".*# eiffel\n", "", text))
    federation.start_link("--simulation")
    accuracies = {}
    for name, app in (("eiffel", EXAMPLE), ("plain", plain)):
        run = federation.start(name, "flwr", "run", app, "--stream", "--federation-config", "num-supernodes=5")
        accuracies[name] = federation.accuracy(name, run)
    assert accuracies["eiffel"] > 0.9 and accuracies["plain"] < 0.2
    assert federation.log("eiffel").count("accepted 5 of 5 updates") == 5
    assert federation.log("eiffel").count("there is no roster") == 1


@pytest.mark.parametrize("pinned", [True, False], ids=["pinned", "ad-hoc"])
def test_five_supernodes_outlive_one_that_is_killed(federation, tmp_path, pinned):
    names = [f"site-{i}" for i in range(5)]
    eiffel, roster = [sys.executable, "-m", "eiffel"], tmp_path / "roster.toml"
    subprocess.run([*eiffel, "keygen", "hub", *names], cwd=tmp_path, check=True)
    command = [*eiffel, "roster", "--profile", "compact", "--server", "hub.pub", *(f"{name}.pub" for name in names)]
    roster.write_bytes(subprocess.check_output(command, cwd=tmp_path))

    federation.start_link()
    nodes = []
    for i, name in enumerate(names):
        identity = f' eiffel-roster="{roster}" eiffel-key="{tmp_path / name}.key"' if pinned else ""
        nodes.append(federation.start_node(name, f"partition-id={i}{identity}"))
    config = f'rounds=2 roster="{roster if pinned else ""}"'
    run = federation.start("run", "flwr", "run", EXAMPLE, "--stream", "-c", config)

    def has_committed_in_round_2():
        return federation.log("site-4").count("Sent successfully") >= 6 + 2

    wait_until(lambda: has_committed_in_round_2() or run.poll() is not None, "the second round")
    kill(nodes[4])
    assert federation.accuracy("run", run) > 0.9
    log = federation.log("run")
    assert re.findall(r"accepted (\d) of (\d) updates", log) == [("5", "5"), ("4", "5")], log
    assert log.count("there is no roster") == (not pinned)
    assert not pinned or len((tmp_path / "site-0.state" / "history").read_text().splitlines()) == 1 + 2
