"""A small model with the bases that it came from, and nested bases that truncate it further."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from ..certificate import Units
from ..engine import Array
from ..system import DenseModel, Iteration, restrict


@dataclass(frozen=True, eq=False)
class Projection:
    """`bases` gives this rank's rows of V and W, and is collective. `fields` numbers the field of each unknown.

    One that is not `two_sided` is Galerkin's, with W = V: in its `units`, or else in those that were given.
    """

    name: str
    model: DenseModel
    bases: Callable[[], tuple[Array, Array]]
    two_sided: bool = False
    history: tuple[Iteration, ...] = ()
    fields: Array | None = None
    units: Units | None = None

    @property
    def is_oblique(self) -> bool:
        """Whether W differs from V. The units of a sampled model weigh both alike."""
        return self.two_sided or (self.units is not None and self.model._terms is None)

    def restricted(self, V: Array, W: Array | None = None) -> Projection:
        left = V if W is None else W

        def bases() -> tuple[Array, Array]:
            full_V, full_W = self.bases()
            return full_V @ V, full_W @ left

        model = restrict(self.model, V, left)
        return replace(self, model=model, bases=bases, two_sided=self.two_sided or W is not None, fields=None)


@dataclass(frozen=True, eq=False)
class NestedBases:
    """A family of models: member r is the `intermediate` one on the first r columns of the orthonormal V and W.

    A member whose state passes the `ceiling` has gone astray.
    """

    name: str
    intermediate: Projection
    V: Array
    W: Array | None = None
    ceiling: float = math.inf

    @property
    def size(self) -> int:
        return self.V.shape[1]

    def member(self, order: int) -> Projection:
        return self.intermediate.restricted(self.V[:, :order], None if self.W is None else self.W[:, :order])
