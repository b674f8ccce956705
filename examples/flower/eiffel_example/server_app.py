from flwr.app import ArrayRecord, Context, MetricRecord
from flwr.serverapp import Grid, ServerApp
from flwr.serverapp.strategy import FedAvg, Strategy

from eiffel.flower import EiffelStrategy

from . import task

app = ServerApp()


def evaluate(server_round: int, arrays: ArrayRecord) -> MetricRecord:
    return MetricRecord({"accuracy": task.accuracy(arrays.to_numpy_ndarrays(), task.load_data(0, 2000))})


@app.main()
def main(grid: Grid, context: Context) -> None:
    config = context.run_config
    strategy: Strategy = FedAvg(fraction_evaluate=0, min_train_nodes=int(config["nodes"]))
    strategy = EiffelStrategy(strategy, roster=str(config["roster"]) or None)  # eiffel
    rounds = int(config["rounds"])
    result = strategy.start(grid, ArrayRecord(task.new_model()), num_rounds=rounds, evaluate_fn=evaluate)
    print(f"final accuracy {result.evaluate_metrics_serverapp[rounds]['accuracy']:.3f}")
