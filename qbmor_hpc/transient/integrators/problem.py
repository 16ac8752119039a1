"""What the integrators need of E x' = f(x, u), whether it is dense or distributed."""

from collections.abc import Callable
from typing import Protocol

from ...engine import Array, Comm

Solve = Callable[[Array], Array]


class Problem(Protocol):
    """Vectors are a rank's own rows. Every method is collective over `comm`."""

    comm: Comm
    singular: bool

    def mass(self, x: Array) -> Array:
        """E x, for a vector or a block."""

    def value(self, x: Array, u: Array) -> Array:
        """f(x, u)."""

    def differential(self, x: Array) -> Array:
        """The part of x that E sees, in the units of x. The rest follows from it, and has no say in the step size."""

    def linearise(self, x: Array, u: Array) -> None:
        """Take the Jacobian J of f here."""

    def factor(self, s: complex) -> Solve | None:
        """A solver for sE - J, or `None` if that is singular. One for a real s and one for a complex s stay valid."""
