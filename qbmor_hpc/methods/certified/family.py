"""Nested projections of one small model: the form that every candidate takes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...engine import Array
from ...system import DenseModel, Iteration, restrict


@dataclass(frozen=True, eq=False)
class Projection:
    """A projection of the full model. `bases` gives its V and W; `fields` numbers the field of each of its unknowns."""

    model: DenseModel
    bases: Callable[[], tuple[Array, Array]]
    history: tuple[Iteration, ...] = ()
    fields: Array | None = None
    is_weighted: bool = False  # In other units than those given, where a one-sided projection has W ≠ V.


@dataclass(frozen=True, eq=False)
class Family:
    """Member r is the parent projected on the first r columns of the orthonormal V and W. It is one-sided without W."""

    name: str
    parent: Projection
    V: Array
    W: Array | None = None

    @classmethod
    def leading(cls, name: str, parent: Projection, two_sided: bool) -> Family:
        """The models that a greedy loop passed through on its way to `parent`."""
        identity = np.eye(parent.model.order)
        return cls(name, parent, identity, identity if two_sided else None)

    @property
    def size(self) -> int:
        return self.V.shape[1]

    def member(self, order: int) -> Projection:
        V = self.V[:, :order]
        W = V if self.W is None else self.W[:, :order]

        def bases() -> tuple[Array, Array]:
            right, left = self.parent.bases()
            return right[:, : len(V)] @ V, left[:, : len(W)] @ W

        return replace(self.parent, model=restrict(self.parent.model, V, W), bases=bases, fields=None)
