"""A small quadratic model in time. Rank-local."""

import numpy as np

from ..engine import Array
from .dynamics import Dynamics
from .reduced import DenseModel, is_linear
from .terms import INPUT, STATE, Recorder, Terms

_MOST_BLOCKS = 16  # Each costs a few calls of NumPy, and so many come only from a small model.
_SMALL = 24  # Up to this order, those calls cost more than the zeros.


class DenseDynamics(Dynamics):
    """x and u may be blocks, with a column for each of many states. Their Jacobians are at [column, row, unknown]."""

    def __init__(self, model: DenseModel) -> None:
        self._model, self.E, r = model, model.E, model.order
        self._N = np.hstack(list(model.N)) if model.N.any() else None
        self._blocks = [] if is_linear(model) else _blocks_of(model.Q.reshape(r, r, r))

    @property
    def start(self) -> tuple[Array, Array]:
        return np.zeros(self._model.order), np.zeros(self._model.n_inputs)

    def force(self, x: Array, u: Array) -> Array:
        x = np.ascontiguousarray(x)
        f = self._model.A.dot(x) + self.input_terms(x, u)
        for block in self._blocks:
            f[block.rows] += block.half.dot(x[block.left] * x[block.right])
        return f

    def input_terms(self, x: Array, u: Array) -> Array:
        """∂f/∂u times u."""
        f = self._model.B.dot(u)
        return f if self._N is None else f + self._N.dot((u[:, None] * x).reshape(self._N.shape[1], *x.shape[1:]))

    def jacobian(self, x: Array, u: Array) -> Array:
        A, N = self._model.A, self._model.N
        J = np.empty((*x.shape[1:], A.size))
        J[...] = A.ravel()
        for block in self._blocks:
            J[..., block.places] += x[block.read].T @ block.slopes.T
        if self._N is not None:
            J += u.T @ N.reshape(len(N), -1)
        return J.reshape(*x.shape[1:], *A.shape)

    def outputs(self, x: Array, u: Array) -> Array:
        return (self._model.y0 + (self._model.C @ x + self._model.D @ u).T).T

    def curvature(self) -> float:
        return max((float(np.abs(block.half).max()) for block in self._blocks), default=0.0)

    def monomials(self) -> tuple[Array, Array]:
        """f = Σ_k columns[k] v[factors[k, 0]] v[factors[k, 1]], with v = (x, the inputs that are not constant, 1)."""
        model, r, m = self._model, self._model.order, self._model.n_inputs
        parts: list[tuple[Array, Array | int, Array]] = [
            (np.arange(r + m), r + m - model.constant_input, np.hstack([model.A, model.B]).T)
        ]
        parts += [(np.arange(r), r + a, N.T) for a, N in enumerate(model.N) if N.any()]
        if self._blocks:
            Q, (j, k) = model.Q.reshape(r, r, r), np.triu_indices(r)
            parts += [(j, k, (Q[:, j, k] + (j != k) * Q[:, k, j]).T)]
        factors = np.vstack([np.column_stack(np.broadcast_arrays(left, right)) for left, right, _ in parts])
        columns = np.vstack([part[2] for part in parts])
        return factors[is_used := columns.any(axis=1)], columns[is_used]

    def terms(self, span: float) -> Terms:
        """The same equations as steps, for the compiled integrator. They cannot be restricted."""
        model, (m, r, _) = self._model, self._model.N.shape
        tape = Recorder(r, m)

        def products(leaf: int, left: Array, right: Array, columns: Array) -> int:
            factors = tape.add("pick", leaf, numbers=left), tape.add("pick", STATE, numbers=right)
            return tape.add("matrix", tape.add("product", *factors), numbers=columns)

        parts = [tape.affine(np.zeros(r), model.A, -model.E, model.B)]
        if self._N is not None:
            used = np.flatnonzero(self._N.any(axis=0))
            parts.append(products(INPUT, *np.divmod(used, r), self._N[:, used]))
        for block in self._blocks:
            own = products(STATE, block.left, block.right, block.half)
            parts.append(own if len(block.half) == r else tape.add("matrix", own, numbers=np.eye(r)[:, block.rows]))
        residual, output = tape.total(parts), tape.affine(0 * model.y0, model.C, None, model.D)
        return Terms(tuple(tape.steps), residual, output, np.ones(r), span, 0)


def count_coefficients(model: DenseModel) -> int:
    """About as many as the nonlinear `monomials` have."""
    return 0 if is_linear(model) else model.order * int(model.Q.any(axis=0).sum() / 2 + model.N.any(axis=1).sum())


class _Block:
    """Some `rows` of Q(x ⊗ x), which are `half` times the products x[left] x[right].

    Their entries of the Jacobian, at the flat `places`, are `slopes` times x[read].
    """

    def __init__(self, hessian: Array, rows: Array) -> None:
        order, own = len(hessian), hessian[rows]
        self.read = read = np.flatnonzero(own.any(axis=(0, 1)))
        self.left, self.right = np.nonzero(np.triu(own.any(axis=0)))
        self.half = own[:, self.left, self.right].copy(order="C")
        self.half[:, self.left == self.right] /= 2
        self.slopes = own[:, read][:, :, read].reshape(-1, len(read))
        self.rows = rows if len(rows) < order else slice(None)
        self.places = (order * rows[:, None] + read).ravel() if len(rows) * len(read) < order**2 else slice(None)


def _blocks_of(Q: Array) -> list[_Block]:
    """Of rows that read the same unknowns. With bases by field, most of Q is zero."""
    hessian = Q + Q.transpose(0, 2, 1)
    patterns, labels = np.unique(hessian.any(axis=1), axis=0, return_inverse=True)
    if len(Q) <= _SMALL or len(patterns) > _MOST_BLOCKS:
        return [_Block(hessian, np.arange(len(Q)))] if patterns.any() else []
    return [_Block(hessian, np.flatnonzero(labels.ravel() == k)) for k, read in enumerate(patterns) if read.any()]
