"""The extreme learning machine: a hidden layer of fixed random weights, and least squares on its outputs."""

import itertools
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..arrays import Floats, Ints
from ..metrics import rmse
from ..stored import storable
from .base import FEWEST_FOR_WINDOWS, Past
from .embedding import Embedding, check_lags, learning_count, recent_examples

NODES = (5, 10, 20, 40, 80)
PENALTIES = (0.01, 1.0, 30.0, 1000.0)
MOST_ROWS = 1000


@storable("elm_fit")
@dataclass(frozen=True)
class ELMFit:
    embedding: Embedding
    hidden: Floats
    """(lags + 1, nodes) The last row holds the biases."""
    output: Floats

    @property
    def metrics(self) -> dict[str, Any]:
        return {"nodes": len(self.output)}

    def regress(self, inputs: Floats) -> Floats:
        return _activations(inputs, self.hidden) @ self.output

    def predict(self, past: Past, origins: Ints, horizon: int) -> Floats:
        return self.embedding.roll(self.regress, past.values, origins, horizon)


@storable("elm")
@dataclass(frozen=True)
class ELM:
    """The number of nodes and a ridge penalty come from a grid search."""

    name: ClassVar[str] = "elm"
    fewest: ClassVar[int] = FEWEST_FOR_WINDOWS
    cheap: ClassVar[bool] = True

    lags: int = 12

    def __post_init__(self) -> None:
        check_lags(self.lags)

    def fit(self, past: Past, horizon: int) -> ELMFit:
        embedding, inputs, targets = recent_examples(past, self.lags, MOST_ROWS)
        hidden = np.random.default_rng(0).normal(0, self.lags**-0.5, (self.lags + 1, max(NODES)))
        learned = learning_count(len(targets))

        def train(nodes: int, penalty: float, count: int) -> ELMFit:
            layer = _activations(inputs[:count], hidden[:, :nodes])
            output = np.linalg.solve(layer.T @ layer + penalty * np.eye(nodes), layer.T @ targets[:count])
            return ELMFit(embedding, hidden[:, :nodes], output.astype(np.float64))

        def error(choice: tuple[int, float]) -> float:
            return rmse(targets[learned:], train(*choice, learned).regress(inputs[learned:]))

        return train(*min(itertools.product(NODES, PENALTIES), key=error), len(targets))


def _activations(inputs: Floats, hidden: Floats) -> Floats:
    return np.tanh(inputs @ hidden[:-1] + hidden[-1])
