"""A Flower grid in one process, for the tests and for flower_compare.py.

Every message and context is serialised on its way, so a node keeps only what a deployed one would.
"""

import itertools
import os
from collections.abc import Callable, Iterable
from typing import Any

os.environ |= {"FLWR_TELEMETRY_ENABLED": "0", "FLWR_DISABLE_UPDATE_CHECK": "1"}

from flwr.app import Context, Error, Message, RecordDict  # noqa: E402
from flwr.common import serde  # noqa: E402
from flwr.serverapp import Grid  # noqa: E402
from flwr.supercore.run import Run  # noqa: E402
from flwr.supercore.task_identity import TaskIdentity  # noqa: E402

App = Callable[[Message, Context], Message]
FIRST_NODE = 100


def copied(message: Message) -> Message:
    return serde.message_from_proto(serde.message_to_proto(message))


class LocalGrid(Grid):
    """Node FIRST_NODE + i has the partition-id i, and configs[i] if those are given."""

    def __init__(self, app: App, nodes: int, configs: list[dict[str, Any]] | None = None) -> None:
        TaskIdentity.run_id, TaskIdentity.node_id, TaskIdentity.task_id = 1, 1, 1
        self.app = app
        self.trips = 0
        self.contexts = {
            FIRST_NODE + i: Context(1, FIRST_NODE + i, {"partition-id": i, **config}, RecordDict(), {})
            for i, config in enumerate(configs or [{}] * nodes)
        }
        self._ids = map(str, itertools.count())

    def deliver(self, message: Message) -> Message | None:
        """Returns None for a node that does not answer in time."""
        node = message.metadata.dst_node_id
        context = serde.context_from_proto(serde.context_to_proto(self.contexts[node]))
        try:
            reply = self.app(copied(message), context)
        except Exception as error:
            return Message(Error(2, repr(error)), reply_to=message)
        self.contexts[node] = context
        return copied(reply)

    def send_and_receive(self, messages: Iterable[Message], *, timeout: float | None = None) -> Iterable[Message]:
        sent = list(messages)
        for message in sent:
            message.metadata.__dict__["_message_id"] = next(self._ids)
        replies = [reply for reply in map(self.deliver, sent) if reply is not None]
        self.trips += bool(sent)
        return replies

    def get_node_ids(self) -> Iterable[int]:
        return list(self.contexts)

    @property
    def run(self) -> Run:
        return Run.create_empty(1)

    def _unused(self, *args: Any, **kwargs: Any) -> Any:
        raise NotImplementedError

    set_run = get_nodes = create_message = push_messages = pull_messages = _unused
