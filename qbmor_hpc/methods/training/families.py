"""The families of small models that are drawn from the rich model's trajectories. Collective."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from ...engine import Array
from ...transient import Trajectory
from ..certified import Family, Projection, Search, Trimmer, pod

_VARIANT_WEIGHT = 0.3  # The probe itself still leads.
_SHIFTS = (0.3, 1.0, 3.0, 10.0)  # For the Gramians, over the span.
_FREQUENCY_WEIGHTS = (1e-3, 3e-2, 1.0)  # No one weight of the samples' states suits every model.


def snapshots(parent: Projection, judged: Sequence[Trajectory], variants: Sequence[Trajectory]) -> Array:
    """A factor of the states' Gramian. Rank-local."""
    order = parent.model.order
    blocks = [_unit(np.concatenate([one.padded(order) for one in judged]).T)]
    return pod.compact(np.hstack(blocks + [_VARIANT_WEIGHT * _unit(one.states.T) for one in variants if one.is_whole]))


def pod_families(search: Search, parent: Projection, in_time: Array) -> Iterator[Family]:
    """Principal components of the trajectories. Where H1 and H2 count too, the states at the samples are mixed in."""
    mixes = {"": in_time}
    if search.goal.binding:
        in_frequency = _unit(Trimmer(search.reference, parent, search.selection.allowed).snapshots())
        mixes = {f", samples weigh {w:g}": np.hstack([in_time, w * in_frequency]) for w in _FREQUENCY_WEIGHTS}
    for mix, block in mixes.items():
        for fields, name in (*(((parent.fields, "POD by field"),) * (parent.fields is not None)), (None, "POD")):
            V = search.run.engine.agreed(functools.partial(pod.principal_components, block, fields))
            yield Family(name + mix, parent, V)


def balanced_families(
    search: Search, parent: Projection, trajectories: Sequence[Trajectory], in_time: Array
) -> Iterator[Family]:
    if search.projection == "one-sided":
        return
    t_end = trajectories[0].drive.edges[-1]
    amplitude = max(np.abs(one.drive.inputs).max() for one in trajectories) or 1.0
    for shift in _SHIFTS:
        if (family := search.balanced(parent, shift / t_end, amplitude)) is not None:
            yield family


def _unit(block: Array) -> Array:
    return block / max(np.linalg.norm(block), 1e-300)
