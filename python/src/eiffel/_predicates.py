from __future__ import annotations

import math
import operator
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ._structure import Structure


class _Clause(NamedTuple):
    kind: str
    numbers: tuple[float, ...]
    reference: Any
    bound: AdaptiveBound | None = None


def _numbers(**named: float) -> tuple[float, ...]:
    numbers = []
    for name, value in named.items():
        try:
            numbers.append(float(value))
        except (TypeError, ValueError) as error:
            raise TypeError(f"{name} must be one number, and a reference comes first") from error
    return tuple(numbers)


def _describe(clause: _Clause) -> str:
    numbers = (clause.bound.radius,) if clause.bound is not None else clause.numbers
    return f"{clause.kind}({', '.join(f'{x:g}' for x in numbers)})"


class Predicate:
    """A condition on an update u. Combine them with &. A reference v has the structure of an update."""

    def __init__(self, *clauses: _Clause) -> None:
        self._clauses = clauses

    def __and__(self, other: Predicate) -> Predicate:
        return Predicate(*self._clauses, *other._clauses) if isinstance(other, Predicate) else NotImplemented

    def __repr__(self) -> str:
        return " & ".join(map(_describe, self._clauses))

    def __bool__(self) -> bool:
        raise TypeError("combine predicates with &: `and` would drop one")


class NormBound(Predicate):
    """Holds when ‖u‖ ≤ radius."""

    def __init__(self, radius: float) -> None:
        super().__init__(_Clause("norm-bound", _numbers(radius=radius), None))


class NormBall(Predicate):
    """Holds when ‖u - v‖ ≤ radius."""

    def __init__(self, reference: Any, radius: float) -> None:
        super().__init__(_Clause("norm-ball", _numbers(radius=radius), reference))


class Cosine(Predicate):
    """Holds when cos(u, v) ≥ threshold. Updates are scaled to the length of v, and the sum is of those."""

    def __init__(self, reference: Any, threshold: float) -> None:
        super().__init__(_Clause("cosine", _numbers(threshold=threshold), reference))


class Zeno(Predicate):
    """Zeno++: holds when γ⟨v,u⟩ - ρ‖u‖² ≥ -γε. Updates are scaled to the length of v, and the sum is of those."""

    def __init__(self, reference: Any, gamma: float, rho: float, epsilon: float) -> None:
        super().__init__(_Clause("zeno", _numbers(gamma=gamma, rho=rho, epsilon=epsilon), reference))


class Box(Predicate):
    """Holds when every coordinate of u is within ±limit.

    It takes the secure profile and equal weights, and costs many times what a NormBound does.
    """

    def __init__(self, limit: float) -> None:
        super().__init__(_Clause("box", _numbers(limit=limit), None))


class AdaptiveBound(Predicate):
    """A norm bound that finds itself. Clients clip to it, and the server learns how many had to.

    After each round, `radius` moves so that the share `quantile` of the updates comes to be within
    it. Cheats can lie about their length, so it stays between `floor` and `ceiling`, by default a
    million times under and over `initial`. On a Server, a new one takes up the radius on the board.
    """

    def __init__(
        self, initial: float = 1.0, quantile: float = 0.5, *, floor: float | None = None, ceiling: float | None = None
    ) -> None:
        radius, quantile, low, high = _numbers(
            initial=initial, quantile=quantile, floor=floor or 0, ceiling=ceiling or 0
        )
        if not (0 < radius < math.inf and 0 < quantile < 1 and 0 <= low <= radius <= (high or radius) < math.inf):
            raise ValueError(
                "an adaptive bound must start positive and between any floor and ceiling, "
                "and its quantile must be between 0 and 1"
            )
        super().__init__(_Clause("adaptive", (), None, self))
        self._state = {"Radius": radius, "Quantile": quantile, "Floor": low, "Ceiling": high}
        self._used = False

    @property
    def radius(self) -> float:
        """The next round's bound."""
        return self._state["Radius"]


class Conditions:
    """A round's predicates as the bridge takes them. Any for buffers holds on the second segment."""

    def __init__(
        self, predicate: Predicate, structure: Structure, project: int | None = None, buffers: Predicate | None = None
    ) -> None:
        self.references: list[list[NDArray[Any]]] = []
        self._bounds: list[AdaptiveBound] = []
        self.options: dict[str, Any] = {
            "Clauses": self._encode(predicate, structure),
            "Project": None if project is None else operator.index(project),
        }
        if buffers is not None and structure.split < structure.dim:
            self.options |= {"Buffers": self._encode(buffers, structure), "At": structure.split}
        self.options["Bounds"] = [bound._state for bound in self._bounds]
        self.options["Resume"] = not any(bound._used for bound in self._bounds)

    def _encode(self, predicate: Predicate, structure: Structure) -> list[dict[str, Any]]:
        if not isinstance(predicate, Predicate):
            raise TypeError(f"the predicate must be one such as eiffel.NormBound(1.0), not {type(predicate).__name__}")
        clauses = []
        for c in predicate._clauses:
            if c.kind in ("norm-ball", "cosine", "zeno"):
                self.references.append(structure.parts(c.reference, "the reference"))
            if c.bound is not None:
                self._bounds.append(c.bound)
            numbers = [repr(x) for x in c.numbers]
            clauses.append({"Kind": c.kind, "Numbers": numbers, "Reference": len(self.references) - 1})
        return clauses

    def advance(self, report: dict[str, Any]) -> None:
        """Takes the next round's bounds out of the bridge's report."""
        for bound, state in zip(self._bounds, report.pop("bounds", ()), strict=False):
            bound._state, bound._used = state, True
