"""Fashion-MNIST among a few unequal sites, as the training example and its comparison use it."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from .data import Samples, load_idx

Shard = tuple[Tensor, Tensor]  # images and their labels


def _shard(samples: Samples, indices: slice | np.typing.NDArray[np.intp]) -> Shard:
    images = torch.from_numpy(samples.images[indices].astype(np.float32)) / 255
    return images, torch.from_numpy(samples.labels[indices].astype(np.int64))


def split(folder: Path, sizes: Iterable[float], seed: int) -> tuple[list[Shard], Shard]:
    """Returns each site's samples, and the test set. A site's mix of classes is from a Dirichlet(0.5)."""
    train, rng = load_idx(folder, train=True), np.random.default_rng(seed)
    unused, shards = np.ones(len(train.labels)), []
    for size in sizes:
        chances = rng.dirichlet(np.full(10, 0.5))[train.labels] * unused
        own = rng.choice(len(chances), round(size), replace=False, p=chances / chances.sum())
        unused[own] = 0
        shards.append(_shard(train, own))
    return shards, _shard(load_idx(folder, train=False), slice(None))


@torch.no_grad()
def accuracy(model: nn.Module, images: Tensor, labels: Tensor) -> float:
    model.eval()
    guesses = torch.cat([model(batch).argmax(1) for batch in torch.split(images, 500)])
    return float((guesses == labels).float().mean())
