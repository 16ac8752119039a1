"""What sets a small model in the sampled form apart from a quadratic one. Rank-local."""

from dataclasses import fields

import numpy as np

from .._errors import InputError
from ..system import INPUT, DenseModel


class _NotQuadratic(InputError, AttributeError):
    """So that `hasattr(rom, "Q")` tells the forms apart."""


def require_quadratic(model: DenseModel, what: str) -> None:
    if model._terms is not None:
        raise _NotQuadratic(
            f"{what} takes a quadratic model, and this one is in the sampled form, which keeps the functions of its "
            "equations in place of N and Q; reduce the equations with --form quadratic"
        )


def plain(model: DenseModel) -> DenseModel:
    """The model as the layers below know it: with no record, and a sampled one with zeros for N and Q."""
    own, r = {one.name: vars(model).get(one.name) for one in fields(DenseModel)}, model.order
    if model._terms is not None:
        own |= {"N": np.broadcast_to(0.0, (model.n_inputs, r, r)), "Q": np.broadcast_to(0.0, (r, r * r))}
    return DenseModel(**own)  # type: ignore[arg-type]


def require_fitting_terms(model: DenseModel) -> None:
    """The compiled integrator takes its sizes from the terms, and checks none."""
    terms = model._terms
    assert terms is not None
    r, m, p = len(terms.sizes), terms.steps[INPUT].size, terms.steps[terms.output].size
    shapes = [np.shape(one) for one in (model.E, model.A, model.B, model.C, model.D, model.y0)]
    if shapes != [(r, r), (r, r), (r, m), (p, r), (p, m), (p,)]:
        raise InputError("the matrices of a sampled model must keep their shapes; choose channels with qb.load")
