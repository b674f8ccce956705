"""How a strategy of Flower's is given a mean in place of single updates."""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

_T = TypeVar("_T")

_PRIVACY = "sets its noise by single updates that it has clipped or counted"
_NEEDS = {
    "Krum": "compares single updates with one another",
    "MultiKrum": "compares single updates with one another",
    "Bulyan": "compares single updates with one another",
    "FedMedian": "takes the median of single updates",
    "FedTrimmedAvg": "sorts single updates",
    "QFedAvg": "weighs single updates by their losses and norms",
    "FedXgb": "joins single clients' trees",
    "FedAvgAndroid": "reads single updates in a format of its own",
    "DifferentialPrivacy": _PRIVACY,
    "DPFedAvg": _PRIVACY,
}


def check_needs_only_mean(strategy: object) -> None:
    """Knows Flower's own strategies, of both kinds, and their subclasses."""
    for kind in type(strategy).__mro__:
        for name, need in _NEEDS.items():
            if kind.__module__.startswith("flwr.") and kind.__name__.startswith(name):
                raise TypeError(
                    f"{type(strategy).__name__} {need}, and under secure aggregation the server sees only their mean: "
                    "use FedAvg, FedAvgM, FedAdam, FedYogi or FedProx, and let a predicate keep poison out"
                )


def form(metrics: Mapping[str, object]) -> tuple[object, ...]:
    """Is equal for metrics that can be averaged together."""
    return tuple(
        sorted((k, isinstance(v, str | bytes), len(v) if isinstance(v, list) else -1) for k, v in metrics.items())
    )


def most_alike(items: Sequence[_T], form_of: Callable[[_T], object]) -> list[_T]:
    """Flower raises on metrics that differ in form, with which one node could end a run."""
    common = Counter(map(form_of, items)).most_common(1)[0][0]
    return [item for item in items if form_of(item) == common]


@contextlib.contextmanager
def averaging(strategy: object, attribute: str, metrics: list[Any]) -> Iterator[bool]:
    """Has a strategy average these metrics, whatever its replies. Yields whether it can.

    It then needs one reply with the mean, where it would add up a copy for each node.
    """
    if not hasattr(strategy, attribute):
        yield False
        return
    own = getattr(strategy, attribute)
    if own is not None:
        setattr(strategy, attribute, lambda _, *rest: own(metrics, *rest))
    try:
        yield True
    finally:
        setattr(strategy, attribute, own)
