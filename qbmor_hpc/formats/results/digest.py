"""Telling whether a report is of a given reduced model. Rank-local."""

import hashlib

import numpy as np
import scipy.linalg as la

from ..._errors import InputError
from ...system import DenseModel, Report, is_linear
from .model_arrays import stored_arrays
from .terms_file import TERMS_KEYS

_ORDER = ("E", "A", "N", "Q", "B", "C", "D", "y0", *TERMS_KEYS)
_SAME = 1e-6  # Another machine's LAPACK may move a double pole by √ε.
_FAR = 1e10  # Times the median pole: so far out lies an infinite pole, which rounding alone places.
_BOUNDS = 3  # The true error, the reference's error and the scale's own allowance are each within the bound.


def digest(model: DenseModel) -> str:
    """SHA-256 of the model's numbers, whatever their type and layout in memory."""
    state = hashlib.sha256(b"1" if model.constant_input else b"0")
    arrays = stored_arrays(model)
    state.update(arrays.pop("terms", "").encode())
    for name in sorted(arrays, key=_ORDER.index):
        array = arrays[name]
        # A linear model's Q is one zero broadcast to its shape, which need not be spelt out.
        is_zero = not (array if any(array.strides) else array.flat[:1]).any()
        state.update(f"{name}{array.shape}{is_zero}".encode())
        for row in () if is_zero else np.atleast_2d(array):
            state.update((row + 0.0).astype("<f8").tobytes())  # Adding 0 turns -0 into 0.
    return state.hexdigest()


def fits(report: Report, model: DenseModel) -> bool:
    """Whether a report without a digest agrees with the model in all that it says of it."""
    if model._terms is not None or report.order != model.order or (report.linear and not is_linear(model)):
        return False
    try:
        with np.errstate(all="ignore"):
            return _has_abscissa(model, report.abscissa) and _has_scale(model, report)
    except InputError:  # A sample is no point, or a pole of this model.
        return False


def _has_abscissa(model: DenseModel, abscissa: float | None) -> bool:
    """Any eigenvalue will do, so that the answer does not depend on which of them count as finite."""
    poles = model.poles()
    if abscissa is None or not len(poles):
        return abscissa is None and not len(poles)
    typical, values = np.median(np.abs(poles)), la.eigvals(model.A, model.E)
    values = values[np.isfinite(values)]
    is_near = np.abs(values.real - abscissa) <= _SAME * np.maximum(np.abs(values), typical)
    return bool(is_near.any() or abs(abscissa) > _FAR * typical > 0)


def _has_scale(model: DenseModel, report: Report) -> bool:
    """The model's peak of H1 must be the full model's within the bound, and so must an H2 of zero."""
    if report.bound is None or report.scale is None:
        return True
    peaks = {"h1": max((np.abs(model.h1(s)).max() for s in report.samples), default=0.0)}
    if is_linear(model):
        peaks["h2"] = 0.0
    return all(
        np.isclose(peak, report.scale[name] or 0.0, rtol=_SAME, atol=_BOUNDS * (report.bound[name] or 0.0))
        for name, peak in peaks.items()
    )
