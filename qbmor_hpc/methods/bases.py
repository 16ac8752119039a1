"""Partner bases V and W of the paper's methods, and the model that they give. Collective."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ..certificate import Run
from ..engine import Array, Basis, svd
from ..system import Iteration
from .outcome import Outcome


def missing_columns(run: Run, narrow: Basis, wide: Basis) -> Array:
    """The directions of the wider orthonormal basis that are orthogonal to the narrower: as many as it lacks."""
    if not narrow.width:
        return wide.columns()
    overlap = narrow.inner(wide)
    return wide.combine(run.engine.agreed(lambda: svd(overlap, full=True)[2][len(overlap) :].T))


@contextmanager
def equally_wide(run: Run, V: Basis, W: Basis) -> Iterator[None]:
    """Lend the narrower basis some of its partner's columns, which keeps every interpolation condition."""
    narrow, wide = sorted((V, W), key=lambda basis: basis.width)
    if (width := narrow.width) < wide.width:
        narrow.append(missing_columns(run, narrow, wide))
    yield
    narrow.width = width


class Partners:
    """V and W as they grow. For these methods, the projection `auto` is two-sided."""

    def __init__(self, run: Run, projection: str) -> None:
        self._run, self.projection = run, "two-sided" if projection == "auto" else projection
        self.V, self.W = run.engine.basis(run.fom.layout), run.engine.basis(run.fom.layout)

    @property
    def order(self) -> int:
        return self.V.width if self.projection == "one-sided" else max(self.V.width, self.W.width)

    def extend(self, x: Array, y: Array) -> int:
        return self.V.extend(x) + self.W.extend(y)

    def outcome(self, converged: bool, reason: str, history: Sequence[Iteration]) -> Outcome:
        run, V, W = self._run, self.V, self.V if self.projection == "one-sided" else self.W
        with run.engine.phase("projection"), equally_wide(run, V, W):
            model, bases = run.fom.project(V, W), (V.columns(), W.columns())
        return Outcome(model, lambda: bases, self.projection, converged, reason, tuple(history))
