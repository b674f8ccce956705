from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ._bridge import Party, Request
from ._predicates import Predicate, encode
from ._results import Outcome, Result, make_result
from ._structure import Structure

_Path = str | os.PathLike[str]


def _nanoseconds(seconds: float) -> int:
    return int(min(seconds, 1e9) * 1e9)


def _identity(roster: _Path, key: _Path, folder: _Path, log: bool) -> dict[str, Any]:
    return {
        "Roster": os.path.abspath(roster),
        "Key": os.path.abspath(key),
        "Dir": os.path.abspath(folder),
        "Log": bool(log),
    }


@dataclass(frozen=True, repr=False)
class Cluster:
    """An external NATS JetStream, as the flags from `eiffel server --nats` on describe it."""

    url: str
    credentials_file: str = ""
    ca_file: str = ""
    cert_file: str = ""
    key_file: str = ""
    replicas: int = 3
    advertise: str = ""


class Server(Party):
    """Hosts rounds for clients on other machines, as `eiffel server` does. Timeouts are in seconds."""

    def __init__(
        self,
        roster: _Path,
        key: _Path,
        listen: str,
        data: _Path,
        *,
        step_timeout: float = 30,
        join_timeout: float = 300,
        cluster: Cluster | None = None,
        log: bool = False,
    ) -> None:
        options = {
            "Listen": listen,
            "StepTimeout": _nanoseconds(step_timeout),
            "JoinTimeout": _nanoseconds(join_timeout),
            "Cluster": cluster and {name.replace("_", ""): value for name, value in asdict(cluster).items()},
        }
        super().__init__("server", {**_identity(roster, key, data, log), **options})
        self._opening.options["Listen"] = self.address  # a restart keeps a port that was chosen

    @property
    def address(self) -> str:
        """The host and port that it listens on."""
        return str(self._opened)

    def round(
        self, predicate: Predicate, like: Any, *, project: int | None = None, context: str = "", number: int = 0
    ) -> Result:
        """Runs the next round, or resumes one that was cut off, for updates with the structure of `like`.

        Given the `number` of a round that has ended, it returns that one's result.
        """
        structure = Structure(like, "`like`")
        conditions, references = encode(predicate, structure, project)
        options = {**conditions, "Number": number, "Context": context, "Layout": structure.layout()}
        return make_result(*self._call(Request("round", options, structure.dim, references)), structure)

    def abandon(self) -> None:
        """Ends a round that was cut off, so that the next can have another predicate."""
        self._call(Request("abandon", {}))


class Client(Party):
    """Takes part in rounds, as `eiffel client` does. `state` defaults to a folder beside the key: keep it."""

    def __init__(
        self,
        roster: _Path,
        key: _Path,
        server: str | Sequence[str],
        *,
        state: _Path | None = None,
        clip: bool = False,
        patience: float = 3600,
        reconnect: float = 120,
        log: bool = False,
    ) -> None:
        options = {
            "Servers": [server] if isinstance(server, str) else list(server),
            "Clip": bool(clip),
            "Patience": _nanoseconds(patience),
            "Reconnect": _nanoseconds(reconnect),
        }
        super().__init__("client", {**_identity(roster, key, state or Path(key).with_suffix(".state"), log), **options})

    def round(self, update: Any, *, context: str = "", download: bool = True, unsafe_resend: bool = False) -> Outcome:
        """Joins the next round. With None for an update it serves only as a holder, and any sum is flat.

        It deals only among clients with the same `context`, such as the hash of the model.
        """
        structure = None if update is None else Structure(update, "the update")
        options = {
            "Context": context,
            "Layout": structure and structure.layout(),
            "WantSum": bool(download),
            "Resend": bool(unsafe_resend),
        }
        parts = structure.parts(update, "the update") if structure else None
        told, flat = self._call(Request("round", options, structure.dim if structure else 0, updates=[parts]))
        reason = told.get("reason")
        return Outcome(
            flat,
            structure,
            told["count"],
            told["round"],
            reason is None,
            reason,
            told["clipped"],
            told["scaled_to"],
            told["traffic"],
        )
