"""What training, simulation, validation and code generation ask of a model in time."""

from abc import ABC, abstractmethod
from typing import Any

from ..engine import Array, Basis
from .reduced import DenseModel


class Dynamics(ABC):
    """r(x', x, u) = f(x, u) - E x' = 0 and y = g(x, u), where x is the distance from `start`, and begins at 0.

    The Jacobians of r are `jacobian` in x, and -E in x'. They are arrays for a small model, and `RowMatrix`es for a
    distributed one, whose vectors are a rank's own rows and whose methods are collective. u has the constant input too.
    """

    E: Any

    @property
    @abstractmethod
    def start(self) -> tuple[Array, Array]:
        """The state and the inputs about which the model is written."""

    @abstractmethod
    def force(self, x: Array, u: Array) -> Array:
        """f."""

    @abstractmethod
    def jacobian(self, x: Array, u: Array) -> Any:
        """∂f/∂x."""

    @abstractmethod
    def outputs(self, x: Array, u: Array) -> Array:
        """g, on every rank."""

    def residual(self, rate: Array, x: Array, u: Array) -> Array:
        return self.force(x, u) - self.E @ rate

    def curvature(self) -> float:
        """The size of ∂²f/∂x² where that is constant, and otherwise 0. It tells how far a solution may grow."""
        return 0.0


class Reducible(Dynamics):
    """A full model that the default method can work on."""

    @abstractmethod
    def project(self, V: Basis, W: Basis, leading: DenseModel | None = None) -> DenseModel:
        """Wᵀ r(V z', V z, u) = 0. `leading`, the projection on the first columns of V and W, saves most of the work."""
