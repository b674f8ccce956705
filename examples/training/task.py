"""The sites, the model and the local training of fashion_mnist.py, for the scripts beside it."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from eiffel.experiments import sites

State = dict[str, Tensor]
DATA = Path("/usr/share/datasets/fashion-mnist")
SIZES = np.geomspace(135, 1399, 12).round()


def new_model() -> nn.Module:
    return nn.Sequential(
        *(nn.Conv2d(1, 16, 5, stride=2), nn.BatchNorm2d(16), nn.ReLU()),
        *(nn.Conv2d(16, 32, 3, stride=2), nn.BatchNorm2d(32), nn.ReLU()),
        *(nn.Flatten(), nn.Linear(800, 10)),
    )


def train(model: nn.Module, start: State, shard: sites.Shard, rate: float) -> State:
    images, labels = shard
    model.train().load_state_dict(start)
    optimiser = torch.optim.SGD(model.parameters(), lr=rate)
    for batch in torch.randint(len(labels), (8, 32)):
        optimiser.zero_grad()
        nn.functional.cross_entropy(model(images[batch]), labels[batch]).backward()
        optimiser.step()
    return {name: tensor.clone() for name, tensor in model.state_dict().items()}
