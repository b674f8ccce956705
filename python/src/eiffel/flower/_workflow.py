"""The server's side, for apps with a LegacyContext."""

from __future__ import annotations

from logging import INFO
from typing import Unpack, cast

from flwr.app import ArrayRecord, Context, Message, MessageType
from flwr.common import Code, FitRes, Parameters, Status
from flwr.common.logger import log
from flwr.compat.common import recorddict_compat as compat
from flwr.server import LegacyContext
from flwr.server.client_proxy import ClientProxy
from flwr.server.workflow.constant import MAIN_CONFIGS_RECORD, MAIN_PARAMS_RECORD, Key
from flwr.serverapp import Grid

from ._means import averaging, check_needs_only_mean, form, most_alike
from ._rounds import Aggregator, Options, RoundReport


class EiffelWorkflow(Aggregator):
    """Stands in for SecAggPlusWorkflow, as in DefaultWorkflow(fit_workflow=EiffelWorkflow()).

    It takes the options of EiffelStrategy. Tensors have no names here, so `buffers`, `variances` and
    `ties` go by position. A `timeout` that is given is for training too.
    """

    def __init__(self, **options: Unpack[Options]) -> None:
        super().__init__(options)
        self._training_timeout = options.get("timeout")

    def __call__(self, grid: Grid, context: Context) -> None:
        if not isinstance(context, LegacyContext):
            raise TypeError(f"EiffelWorkflow takes a LegacyContext, not a {type(context).__name__}")
        check_needs_only_mean(context.strategy)
        number = cast(int, context.state.config_records[MAIN_CONFIGS_RECORD][Key.CURRENT_ROUND])
        parameters = compat.arrayrecord_to_parameters(context.state.array_records[MAIN_PARAMS_RECORD], keep_input=True)
        if not parameters.tensors:
            raise ValueError("give the strategy initial_parameters, since no node sends its model in the clear")
        self._rounds.wait_for_nodes(grid)
        sampled = context.strategy.configure_fit(number, parameters, context.client_manager)
        if not sampled:
            log(INFO, "eiffel: the strategy has sampled no node")
            return
        training = [
            Message(compat.fitins_to_recorddict(ins, True), proxy.node_id, MessageType.TRAIN, group_id=str(number))
            for proxy, ins in sampled
        ]
        first = self._rounds.open(grid, training, "num_examples")
        mean, accepted = self._rounds.finish(grid, grid.send_and_receive(first, timeout=self._training_timeout))
        assert self.last_round is not None
        metrics = {} if mean is None else self._aggregate(context, number, mean, accepted, self.last_round)
        context.history.add_metrics_distributed_fit(number, {**metrics, **self.last_round.metrics()})

    def _aggregate(
        self, context: LegacyContext, number: int, mean: ArrayRecord, accepted: dict[int, Message], report: RoundReport
    ) -> dict[str, bool | bytes | float | int | str]:
        parameters = compat.arrayrecord_to_parameters(mean, keep_input=True)
        proxies = {proxy.node_id: proxy for proxy in context.client_manager.all().values()}
        results = [
            (cast(ClientProxy, proxies.get(node)), _result(reply, parameters, report.accepted[node]))
            for node, reply in accepted.items()
        ]
        results = most_alike(results, lambda result: form(result[1].metrics))
        failures = [Exception(f"node {node}: {reason}") for node, reason in report.rejected.items()]
        counted = [(result.num_examples, result.metrics) for _, result in results]
        with averaging(context.strategy, "fit_metrics_aggregation_fn", counted) as one_is_enough:
            given = results[:1] if one_is_enough else results
            proposed, metrics = context.strategy.aggregate_fit(number, given, [*failures])
        if proposed is not None:
            record = compat.parameters_to_arrayrecord(proposed, keep_input=True)
            context.state.array_records[MAIN_PARAMS_RECORD] = self._rounds.settle(record)
        return metrics


def _result(reply: Message, parameters: Parameters, weight: float) -> FitRes:
    told = reply.content.config_records.get("fitres.metrics")
    metrics = {key: value for key, value in (told or {}).items() if not isinstance(value, list)}
    return FitRes(Status(Code.OK, ""), parameters, max(round(weight), 1), metrics)
