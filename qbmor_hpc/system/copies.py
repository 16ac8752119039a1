"""A whole copy of a full model for each group of ranks, so that the groups can work without each other."""

from dataclasses import replace

from ..engine import Groups
from .operators import Operators
from .quadratic import Quadratic


def copy_for_group(fom: Operators, groups: Groups) -> Operators:
    """The model on the ranks of this rank's group alone. Collective over all ranks."""
    if groups.count == 1:
        return fom
    return replace(
        fom,
        E=groups.matrix(fom.E),
        A=groups.matrix(fom.A),
        N=tuple(matrix and groups.matrix(matrix) for matrix in fom.N),
        Q=Quadratic(groups.inner, *groups.entries(*fom.Q.entries())),
        B=groups.block(fom.B),
        Ct=groups.block(fom.Ct),
        mesh=None,
        equations=None,
    )
