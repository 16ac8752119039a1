"""What the code of a quadratic model and that of a sampled one do not share. Rank-local."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._errors import InputError
from ...engine import Array

_MOST_NUMBERS = 10_000_000  # 250 MB of C, and several GB in a compiler.


@dataclass(frozen=True, eq=False)
class Form:
    """Its templates begin with its `name`, and take these `fields`. Those of the `equations` precede its stepper.

    `feedthrough` is whether an output may depend at once on a stored input, as [output, input].
    A model in C takes about so many `doubles`.
    """

    name: str
    equations: tuple[str, ...]
    fields: dict[str, Any]
    feedthrough: Array
    doubles: int


def require_few(count: int) -> None:
    if count > _MOST_NUMBERS:
        raise InputError(
            f"the code would hold {count:,} numbers, past the limit of {_MOST_NUMBERS:,}; reduce to a lower --order"
        )


def require_finite(*arrays: Array) -> None:
    if not all(np.isfinite(one).all() for one in arrays):
        raise InputError("the model holds NaN or infinity, or numbers that overflow; reduce it again")
