"""One run: federated SGD in which each client sends the gradient of its batch."""

import math
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

import eiffel

from . import attacks, defences
from .data import Federation
from .models import Network
from .output import replacing
from .settings import Settings

MOMENTUM = 0.9
AVERAGING = 0.8  # tests use this running average of the weights, which is steadier than the last
CHECKPOINT_VERSION = 1


class Run:
    """It is kept in a checkpoint after each test. Every run of a seed sees the same clients and batches."""

    def __init__(self, name: str, settings: Settings, data: Federation, folder: Path, session: eiffel.Session) -> None:
        self.name, self.settings, self._data, self._session = name, settings, data, session
        _, channels, side, _ = data.train.images.shape
        self._network = Network(settings.model, channels, side, settings.seed)
        self._backdoor = attacks.backdoor(settings.attack, data)
        self._path = folder / f"{name}.checkpoint"
        initial = self._network.initial
        self.dim = len(initial)
        self._state: dict[str, Any] = {
            "version": CHECKPOINT_VERSION,
            "settings": asdict(settings),
            "iteration": 0,
            "weights": initial,
            "averaged": initial,
            "velocity": torch.zeros_like(initial),
            "last_update": None,
            "rows": [],
        }
        self._passed: list[Tensor] = []  # since the last test
        if self._path.exists():
            self._resume()

    def _resume(self) -> None:
        try:
            stored = torch.load(self._path, weights_only=True)
            version, settings = stored["version"], stored["settings"]
        except Exception as error:
            raise ValueError(f"{self._path} is damaged: delete it, and that run starts again") from error
        differences = [
            f"{key} = {value}" for key, value in settings.items() if self._state["settings"].get(key) != value
        ]
        if differences or version != CHECKPOINT_VERSION:
            other = ", ".join(differences) or "a later format"
            raise ValueError(f"{self._path.parent} holds an experiment with {other}: give another --out")
        self._state = stored

    @property
    def iteration(self) -> int:
        return int(self._state["iteration"])

    @property
    def rows(self) -> list[dict[str, Any]]:
        return list(self._state["rows"])

    def step(self) -> None:
        state = self._state
        if state["weights"].isfinite().all():  # an undefended model can diverge for good
            passed, update = self._aggregate(self._updates())
            self._passed.append(passed)
            if update is not None:
                state["last_update"], state["velocity"] = update, MOMENTUM * state["velocity"] + update
                state["weights"] = state["weights"] - self.settings.learning_rate * state["velocity"]
        state["averaged"] = AVERAGING * state["averaged"] + (1 - AVERAGING) * state["weights"]
        state["iteration"] += 1

    def _rng(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.settings.seed, self.iteration, purpose])

    def _updates(self) -> Tensor:
        s, data, rng = self.settings, self._data, self._rng(0)
        images, labels = data.tensors(data.train, data.draw_clients(s.clients, rng))
        attacked = self.name != "no-attack"
        if attacked and self._backdoor:
            self._backdoor.plant(data, images, labels, s.malicious, rng)
        updates = self._network.gradients(self._state["weights"], images, labels)
        if attacked:
            updates[: s.malicious] = attacks.poison(s.attack, updates, s.malicious, s.strength, rng)
        return updates

    def _aggregate(self, updates: Tensor) -> tuple[Tensor, Tensor | None]:
        """Returns who passed, and their mean unless they are too few for EIFFeL to release it."""
        s, data = self.settings, self._data
        passed = torch.ones(s.clients, dtype=torch.bool)
        if self.name in ("no-attack", "no-defence"):
            return passed, updates.mean(0)
        public = self._network.gradients(
            self._state["weights"], *data.tensors(data.train, data.draw_public(s.clients, self._rng(1)))
        )
        defence = defences.calibrate(s.predicate, public, self._state["last_update"])
        if self.name == "plaintext":
            passed, scaled = defence.in_plaintext(updates)
            return passed, scaled[passed].mean(0) if passed.sum() > s.clients // 2 else None
        try:
            project = s.project if s.project and self.name == "eiffel" else None
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", eiffel.NoiseWarning)  # its cost is what a projected run measures
                result = self._session.aggregate(updates, defence.predicate(), project=project)
            rejected, mean = result.rejected, result.mean
        except eiffel.TooFewAcceptedError as error:
            rejected, mean = error.rejected, None
        passed[list(rejected)] = False
        return passed, mean

    def test(self) -> None:
        """Adds a row, and writes the checkpoint."""
        weights, backdoor, m = self._state["averaged"], self._backdoor, self.settings.malicious
        passed = (
            torch.stack(self._passed).double().mean(0)
            if self._passed
            else torch.full([self.settings.clients], math.nan)
        )
        row = {
            "run": self.name,
            "iteration": self.iteration,
            "accuracy": self._network.accuracy(weights, *self._data.tensors(self._data.test, slice(None))),
            "backdoor": self._network.accuracy(weights, backdoor.images, torch.tensor(backdoor.target))
            if backdoor
            else math.nan,
            "honest_accepted": float(passed[m:].mean()),
            "malicious_accepted": math.nan if self.name == "no-attack" else float(passed[:m].mean()),
        }
        self._state["rows"].append(row)
        self._passed = []
        with replacing(self._path) as file:
            torch.save(self._state, file)
