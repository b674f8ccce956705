"""Softmax regression on ten noisy clusters."""

import numpy as np
from numpy.typing import NDArray

CLASSES, FEATURES = 10, 64
Model = list[NDArray[np.float32]]
Data = tuple[NDArray[np.float64], NDArray[np.int64]]


def new_model() -> Model:
    return [np.zeros((FEATURES, CLASSES), np.float32), np.zeros(CLASSES, np.float32)]


def load_data(seed: int, size: int) -> Data:
    centres = np.random.default_rng(0).normal(scale=0.5, size=(CLASSES, FEATURES))
    random = np.random.default_rng(1 + seed)
    labels = random.integers(CLASSES, size=size)
    return centres[labels] + random.normal(size=(size, FEATURES)), labels


def train(model: Model, data: Data) -> Model:
    (weights, biases), (features, labels) = model, data
    for batch in np.array_split(np.random.default_rng().permutation(len(labels)), 10):
        scores = features[batch] @ weights + biases
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        errors = (odds / odds.sum(axis=1, keepdims=True) - np.eye(CLASSES)[labels[batch]]) / len(batch)
        weights = weights - 0.1 * features[batch].T @ errors
        biases = biases - 0.1 * errors.sum(axis=0)
    return [weights.astype(np.float32), biases.astype(np.float32)]


def accuracy(model: Model, data: Data) -> float:
    (weights, biases), (features, labels) = model, data
    return float(np.mean((features @ weights + biases).argmax(axis=1) == labels))
