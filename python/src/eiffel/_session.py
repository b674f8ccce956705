from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ._bridge import Party, Request
from ._predicates import Predicate, encode
from ._results import Result, make_result
from ._structure import Structure


def _listed(updates: Iterable[Any]) -> list[Any]:
    if isinstance(updates, Mapping):
        raise TypeError("give a list with an update for each client, or an array with a row for each, not a mapping")
    return list(updates)


class Session(Party):
    """Runs every client and the server on this machine, round after round, with one key agreement.

    The thresholds default as those of `eiffel aggregate` do. With `clip`, updates that exceed a
    round's NormBound, if it has one, are shortened. `workers` limits the cores.
    """

    def __init__(
        self,
        clients: int,
        *,
        malicious: int | None = None,
        dropouts: int | None = None,
        min_accepted: int | None = None,
        clip: bool = False,
        workers: int | None = None,
    ) -> None:
        thresholds = {"Malicious": malicious, "Dropouts": dropouts, "MinAccepted": min_accepted}
        super().__init__("session", {"Clients": clients, **thresholds, "Clip": bool(clip), "Workers": workers})

    def aggregate(self, updates: Iterable[Any], predicate: Predicate, *, project: int | None = None) -> Result:
        """Runs a round. A client whose update is None serves only as a holder.

        With `project`, the check and the sum are of a random projection to so many dimensions.
        """
        updates = _listed(updates)
        first = next((i for i, u in enumerate(updates) if u is not None), None)
        if first is None:
            raise ValueError("no client has an update")
        structure = Structure(updates[first], f"client {first}'s update")
        parts = [None if u is None else structure.parts(u, f"client {i}'s update") for i, u in enumerate(updates)]
        wide = not all(np.can_cast(part.dtype, np.float32) for update in parts for part in update or ())
        conditions, references = encode(predicate, structure, project)
        return make_result(*self._call(Request("round", conditions, structure.dim, references, parts, wide)), structure)


def aggregate(
    updates: Iterable[Any],
    predicate: Predicate,
    *,
    project: int | None = None,
    malicious: int | None = None,
    dropouts: int | None = None,
    min_accepted: int | None = None,
    clip: bool = False,
    workers: int | None = None,
) -> Result:
    """Runs one round of a new Session, on an update for each client or an array with a row for each."""
    updates = _listed(updates)
    with Session(
        len(updates), malicious=malicious, dropouts=dropouts, min_accepted=min_accepted, clip=clip, workers=workers
    ) as session:
        return session.aggregate(updates, predicate, project=project)
