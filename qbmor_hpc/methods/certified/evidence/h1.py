"""H1 at the samples and on the band's grid: x(s) and y(s) on the worst channel, which cost no solve."""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from ...._errors import InputError
from ....certificate import H1
from ....engine import Array, Slices
from .kind import Evidence, Place, Step, peak


class H1Evidence(Evidence):
    function: H1

    def steps(self, goal: float, novelty: Callable[[Step], float]) -> Iterator[Step]:
        sample, output, a = self._largest() if self._errors is None else self._worst(self._errors)
        s, solutions = complex(self._run.points[sample]), self._solutions
        yield Step((s,), functools.partial(solutions.x, sample, a), functools.partial(solutions.y, s, output))

    def _worst(self, errors: Slices[Array]) -> Place:
        peaks = errors.map(peak).map(
            lambda found, own: (found[0], (int(own[found[1][0]]), *found[1][1:])), self.function.points
        )
        return peaks.argmax()[1]

    def _largest(self) -> Place:
        """With no model yet: where H1 is largest or, if that is constant, where the state is."""
        sizes, lengths = np.abs(self.function.table - self._run.fom.D), self._solutions.primal.lengths
        if not lengths.any():
            raise InputError("B is zero, so no input moves the state and there is nothing to reduce; check B")
        sizes = sizes * (lengths[:, None] > 0)
        return self._run.engine.agreed(lambda: peak(sizes if sizes.any() else sizes + lengths[:, None])[1])
