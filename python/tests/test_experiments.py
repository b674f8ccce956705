import csv
import gzip
import os
import re
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import needs

torch, h5py = needs("torch"), needs("h5py")

import eiffel  # noqa: E402
from eiffel.experiments import attacks, data, defences, models, training  # noqa: E402
from eiffel.experiments.__main__ import main  # noqa: E402
from eiffel.experiments.settings import PANELS  # noqa: E402

FASHION = Path("/usr/share/datasets/fashion-mnist")


def pictures(count, side=28, channels=1):
    """Noise, with a bright row that gives the label away."""
    labels = np.arange(count) % 10
    images = np.random.default_rng(count).integers(0, 60, (count, channels, side, side), np.uint8)
    images[np.arange(count), :, 2 * labels + 4] = 255
    return images, labels.astype(np.uint8)


def write_idx(folder):
    for part, count, suffix, opener in (("train", 300, ".gz", gzip.open), ("t10k", 40, "", open)):
        images, labels = pictures(count)
        with opener(folder / f"{part}-images-idx3-ubyte{suffix}", "wb") as file:
            file.write(struct.pack(">4I", 2051, count, 28, 28) + images.tobytes())
        with opener(folder / f"{part}-labels-idx1-ubyte{suffix}", "wb") as file:
            file.write(struct.pack(">2I", 2049, count) + labels.tobytes())


def write_emnist(folder):
    for part, count in (("train", 300), ("test", 40)):
        images, labels = pictures(count)
        with h5py.File(folder / f"fed_emnist_digitsonly_{part}.h5", "w") as file:
            for start in range(0, count, 20):
                writer = file.create_group(f"examples/f{start:04}_14")
                writer["pixels"] = 1 - images[start : start + 20, 0].astype(np.float32) / 255
                writer["label"] = labels[start : start + 20].astype(np.int32)


def write_cifar(folder):
    (folder := folder / "cifar-10-batches-bin").mkdir()
    for names, count in (([f"data_batch_{i}" for i in range(1, 6)], 300), (["test_batch"], 40)):
        images, labels = pictures(count, 32, 3)
        for name, part in zip(
            names, np.split(np.column_stack([labels, images.reshape(count, -1)]), len(names)), strict=True
        ):
            part.tofile(folder / f"{name}.bin")


@pytest.mark.parametrize(
    ("name", "write", "shape"),
    [("mnist", write_idx, ()), ("emnist", write_emnist, ()), ("cifar10", write_cifar, (32, 3))],
)
def test_loaders(tmp_path, name, write, shape):
    with pytest.raises(FileNotFoundError, match="--data-dir"):
        data.LOADERS[name](tmp_path, True)
    write(tmp_path)
    train, test = (data.LOADERS[name](tmp_path, part) for part in (True, False))
    for samples, count in ((train, 300), (test, 40)):
        images, labels = pictures(count, *shape)
        assert (samples.images == images).all() and (samples.labels == labels).all()
    split = data.Federation(train, test, 0)
    assert sorted(np.concatenate([split.public, *split.clients])) == list(range(300))
    if name == "emnist":
        assert [len(set(own // 20)) for own in split.clients] == [1] * 15
    for path in filter(Path.is_file, tmp_path.rglob("*")):
        path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(ValueError, match="truncated|damaged"):
        data.LOADERS[name](tmp_path, True)


@pytest.mark.parametrize(
    ("name", "shape", "size"),
    [("lenet5", (1, 28), 61_706), ("lenet5-fashion", (1, 28), 68_960), ("resnet20", (3, 32), 272_474)],
)
def test_each_clients_gradient_is_autograds(name, shape, size):
    network, labels = models.Network(name, *shape, seed=0), torch.tensor([[1, 2], [3, 3]])
    images = torch.randn(2, 2, shape[0], shape[1], shape[1])
    got = network.gradients(network.initial, images, labels)
    torch.nn.functional.cross_entropy(network._module(images[1]), labels[1]).backward()
    want = torch.cat([p.grad.flatten() for p in network._module.parameters()])
    assert got.shape == (2, size) and (got[1] - want).norm() < 0.01 * want.norm()


def test_untargeted_attacks_follow_their_definitions():
    rng = np.random.default_rng(0)
    updates = torch.from_numpy(rng.normal(1, rng.uniform(0.1, 2, 4000), (12, 4000))).float()
    own, benign = updates[:2], updates[2:].double()
    assert attacks.poison("sign-flip", updates, 2, 3, rng).equal(-3 * own)
    assert attacks.poison("scaling", updates, 2, 3, rng).equal(3 * own)
    noise = attacks.poison("noise", updates, 2, 3, rng) - own
    assert abs(noise.mean()) < 0.1 and abs(noise.std() - 3) < 0.1 and not noise[0].equal(noise[1])

    for name, spread in (("min-max", max), ("min-sum", sum)):
        first, second = attacks.poison(name, updates, 2, 1, rng).double()
        limit = max(spread(float((a - b).norm()) for b in benign) for a in benign)
        gammas = (benign.mean(0) - first) / benign.std(0)
        assert first.equal(second) and gammas.min() > 0 and gammas.max() - gammas.min() < 1e-4
        assert spread(float((first - b).norm()) for b in benign) == pytest.approx(
            limit, rel=1e-5
        )  # any more would break it


@pytest.mark.parametrize(("name", "source", "target"), [("label-swap", 7, 1), ("green-cars", 1, 2)])
def test_backdoors_relabel_their_images_and_are_tested_on_others(name, source, target):
    labels, cars = np.arange(50_000) % 10, list(attacks.GREEN_CARS)
    labels[cars] = 1
    images = np.zeros((50_000, 2, 1, 1), np.uint8)
    images[:, 0, 0, 0], images[cars, 1, 0, 0] = labels, 1 + np.arange(30)
    split = data.Federation(
        data.Samples(images, labels), data.Samples(images[:200], labels[:200]), 0, attacks.GREEN_CARS
    )
    backdoor, rng = attacks.backdoor(name, split), np.random.default_rng(0)
    batch, told = split.tensors(split.train, split.draw_clients(4, rng))
    before = batch.clone(), told.clone()
    backdoor.plant(split, batch, told, 2, rng)

    def raw(standardised):
        return (standardised * split._deviation + split._mean).round()[..., 0, 0]

    assert (len(split.public), len(split.clients), split.batch) == (10_000, 5000, 8)
    assert (told[:2, :4] == target).all() and (raw(batch)[:2, :4, 0] == source).all()
    assert batch[2:].equal(before[0][2:]) and told[:, 4:].equal(before[1][:, 4:])
    assert backdoor.target == target and (raw(backdoor.images)[:, 0] == source).all()
    if name == "green-cars":
        assert 1 <= raw(batch)[:2, :4, 1].min() <= raw(batch)[:2, :4, 1].max() <= 25 < raw(backdoor.images)[:, 1].min()


@pytest.mark.parametrize("kind", defences.PREDICATES)
def test_plaintext_and_eiffel_agree_without_a_projection(kind):
    torch.manual_seed(1)
    public, updates = 1 + torch.randn(400, 50), 1 + torch.randn(12, 50)
    updates[3] *= -2
    defence = defences.calibrate(kind, public, torch.ones(50))
    passed, scaled = defence.in_plaintext(updates)
    result = eiffel.aggregate(updates, defence.predicate())
    assert result.accepted == passed.nonzero().flatten().tolist() and 3 in result.rejected
    torch.testing.assert_close(result.sum, scaled[passed].sum(0), atol=0.01, rtol=0)
    assert defence.in_plaintext(1 + torch.randn(4000, 50))[0].numpy().mean() == pytest.approx(
        defences.PASSING, abs=0.03
    )


def rows(folder):
    with open(folder / "accuracy.csv") as file:
        return {(r["run"], int(r["iteration"])): r for r in csv.DictReader(file)}


def test_an_interrupted_experiment_resumes_to_the_same_figures(tmp_path, monkeypatch):
    write_idx(tmp_path)
    command = [
        "mnist-scaling-cosine",
        "-n",
        "6",
        "--iterations",
        "4",
        "--test-every",
        "2",
        "--data-dir",
        str(tmp_path),
        "--out",
    ]
    main([*command, str(tmp_path / "whole")])
    step = training.Run.step

    def interrupted(run):
        if (run.name, run.iteration) == ("plaintext", 3):
            raise KeyboardInterrupt
        step(run)

    with monkeypatch.context() as patch, pytest.raises(SystemExit, match="resumes"):
        patch.setattr(training.Run, "step", interrupted)
        main([*command, str(tmp_path / "cut")])
    assert max(rows(tmp_path / "cut")) == ("plaintext", 2)
    main([*command, str(tmp_path / "cut")])
    weights = [torch.load(tmp_path / name / "plaintext.checkpoint")["weights"] for name in ("whole", "cut")]
    assert weights[0].equal(weights[1]) and len(rows(tmp_path / "cut")) == 12
    with pytest.raises(SystemExit, match="seed = 0: give another --out"):
        main([*command, str(tmp_path / "cut"), "--seed", "1"])


def test_a_checkpoint_of_version_1_resumes(tmp_path):
    """Never change this sample: it is what users have stored."""
    write_idx(tmp_path)
    weights = torch.linspace(-0.01, 0.01, 61_706)
    settings = dict(data="mnist", attack="scaling", predicate="cosine", model="lenet5", project=1000, clients=6)
    settings |= dict(malicious=1, strength=50.0, learning_rate=0.02, test_every=10, seed=0)
    row = dict(run="eiffel", iteration=1, accuracy=0.123, backdoor=np.nan, honest_accepted=1.0, malicious_accepted=0.0)
    state = dict(iteration=1, weights=weights, averaged=weights, velocity=weights, last_update=weights, rows=[row])
    torch.save(dict(version=1, settings=settings, **state), tmp_path / "eiffel.checkpoint")
    main(["mnist-scaling-cosine", "-n", "6", "--iterations", "2", "--data-dir", str(tmp_path), "--out", str(tmp_path)])
    resumed = [(i, row["accuracy"]) for (run, i), row in rows(tmp_path).items() if run == "eiffel"]
    assert resumed[0] == (1, "0.1230") and [i for i, _ in resumed] == [1, 2]


@pytest.mark.parametrize(
    ("panel", "write"), [("cifar10-min-sum-cosine", write_cifar), ("emnist-label-swap-norm-bound", write_emnist)]
)
def test_other_panels_run_for_a_few_iterations(tmp_path, panel, write):
    write(tmp_path)
    main([panel, "-n", "5", "--iterations", "3", "--data-dir", str(tmp_path), "--out", str(tmp_path)])
    first, last = (torch.load(tmp_path / "eiffel.checkpoint")[key] for key in ("averaged", "weights"))
    assert last.isfinite().all() and not last.equal(first) and (tmp_path / "accuracy.png").exists()
    assert (rows(tmp_path)["eiffel", 3]["backdoor"] != "") == ("label-swap" in panel) and len(PANELS) == 17


@pytest.mark.skipif(not FASHION.exists(), reason="needs Debian's dataset-fashion-mnist")
def test_a_short_real_run_learns_only_with_a_defence(tmp_path):
    main(
        [
            "fmnist-sign-flip-norm-ball",
            "-n",
            "20",
            "--strength",
            "20",
            "--iterations",
            "25",
            "--test-every",
            "25",
            "--out",
            str(tmp_path),
        ]
    )
    accuracy = {run: float(row["accuracy"]) for (run, iteration), row in rows(tmp_path).items() if iteration == 25}
    assert accuracy["no-defence"] < 0.2 and min(accuracy["no-attack"], accuracy["plaintext"], accuracy["eiffel"]) > 0.45


@pytest.mark.skipif(not FASHION.exists(), reason="needs Debian's dataset-fashion-mnist")
def test_the_training_example_is_short_and_learns():
    example = Path(__file__).parents[2] / "examples/training/fashion_mnist.py"
    printed = subprocess.check_output([sys.executable, example], env=os.environ | {"ROUNDS": "8"}, text=True)
    assert len(example.read_text().splitlines()) < 40
    assert float(re.match(r"accuracy (.*)%", printed)[1]) > 50


def test_a_compact_run_is_not_projected(tmp_path):
    write_idx(tmp_path)
    flags = ["-n", "6", "--iterations", "2", "--runs", "compact", "plaintext", "--data-dir", str(tmp_path)]
    main(["mnist-scaling-norm-bound", *flags, "--out", str(tmp_path)])
    plain, compact = (torch.load(tmp_path / f"{run}.checkpoint")["last_update"] for run in ("plaintext", "compact"))
    assert {run for run, _ in rows(tmp_path)} == {"plaintext", "compact"}
    assert 0 < (compact - plain).norm() < 0.05 * plain.norm()
