"""A transfer function of the full model at its points, against which small models are measured."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from ..engine import Array, Slices
from ..system import DenseModel
from .resolvent import Resolvent
from .run import Run

LEAST_REMAINDER = 1e-11  # Of the scale: the rounding seen between sound codes that evaluate H1 and H2.


class Response:
    """A small model with its states at the samples, at [:, sample, input]."""

    def __init__(self, run: Run, model: DenseModel) -> None:
        self.model = model
        with np.errstate(all="ignore"):
            self.resolvent = Resolvent(model.E, model.A, run.centre)
            self.states = self.resolvent.solve(run.samples, model.B)


class Tabulated(ABC):
    """`values` has an array for each of the `points`, and is within `remainder` of the true function. Collective."""

    name: ClassVar[str]

    def __init__(self, points: Slices[Any], values: Slices[Array], remainders: Slices[Array]) -> None:
        self.points, self.values = points, values
        self.scale = float(values.max(lambda value: np.abs(value).max()))
        self.remainder = float(remainders.max(np.max)) + LEAST_REMAINDER * self.scale

    @abstractmethod
    def evaluate(self, response: Response) -> Slices[Array]:
        """The small model's counterpart of `values`."""

    def errors(self, response: Response, values: Slices[Array] | None = None) -> Slices[Array]:
        """The small model's distance from `values`, by default the reference's. It is infinite at a pole."""
        with np.errstate(all="ignore"):
            return self.evaluate(response).map(_distance, values or self.values)


def _distance(values: Array, exact: Array) -> Array:
    errors = np.abs(exact - values)
    errors[np.isnan(errors)] = np.inf
    return errors
