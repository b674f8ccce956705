"""Twelve unequal sites train a CNN with BatchNorm. Nobody sees an update, or gives a bound."""

import os
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

import eiffel
from eiffel.experiments import sites

folder = Path(os.environ.get("FASHION_MNIST", "/usr/share/datasets/fashion-mnist"))
shards, test = sites.split(folder, sizes=np.geomspace(135, 1399, 12), seed=0)  # each has its own mix of classes
torch.manual_seed(0)
model = nn.Sequential(
    *(nn.Conv2d(1, 16, 5, stride=2), nn.BatchNorm2d(16), nn.ReLU()),
    *(nn.Conv2d(16, 32, 3, stride=2), nn.BatchNorm2d(32), nn.ReLU()),
    *(nn.Flatten(), nn.Linear(800, 10)),
)


def train(start: dict[str, Tensor], images: Tensor, labels: Tensor, rate: float) -> dict[str, Tensor]:
    model.train().load_state_dict(start)
    optimiser = torch.optim.SGD(model.parameters(), lr=rate)
    for batch in torch.randint(len(labels), (8, 32)):
        optimiser.zero_grad()
        nn.functional.cross_entropy(model(images[batch]), labels[batch]).backward()
        optimiser.step()
    return {name: tensor.clone() for name, tensor in model.state_dict().items()}


fed = eiffel.FedAvg(model.state_dict(), clients=12)
for rate in np.linspace(0.1, 0.005, int(os.environ.get("ROUNDS", 30))):
    fed.step([train(fed.model, *shard, rate) for shard in shards], weights=[len(labels) for _, labels in shards])
model.load_state_dict(fed.model)
print(f"accuracy {sites.accuracy(model, *test):.1%}, under {fed.predicate}")
