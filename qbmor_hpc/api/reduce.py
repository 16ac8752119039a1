"""`qb.reduce`: from the user's keywords to a method's options."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError
from .._limits import require_choice, require_number
from ..certificate import Sampling, Tolerance
from ..engine import Comm
from ..formats import read_samples
from ..methods import METHODS, Options, PointPair
from ..system import Ports, QBSystem, as_point
from .flags import RTOL, checked_goal, require_consistent, require_form, transient_goal
from .inputs import all_signals
from .load import operators_of
from .reduction_job import Destination, run_job
from .rom import ReducedModel


def reduce(
    fom: QBSystem | ReducedModel,
    *,
    method: str = "certified",
    projection: str = "auto",
    rtol: float | None = None,
    atol: float | None = None,
    per_channel: bool = False,
    order: int | None = None,
    max_order: int | None = None,
    max_iterations: int | None = None,
    band: Sequence[float] | None = None,
    samples: Any = None,
    shift: float | None = None,
    cover: str | None = None,
    sample_file: str | os.PathLike[str] | None = None,
    start: Any = None,
    point: Any = None,
    points: Any = None,
    probe: Any = None,
    t_end: float | None = None,
    input_range: Any = None,
    input_bandwidth: float | None = None,
    transient_tol: float | None = None,
    certify: bool = True,
    no_certify: bool = False,
    save_basis: bool = False,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    quiet: bool = True,
    inputs: Sequence[int] | None = None,
    outputs: Sequence[int] | None = None,
    engine: str | None = None,
    group_size: int | str | None = None,
    solver: str | None = None,
    form: str = "auto",
    input_rise: float | None = None,
    time_limit: float | None = None,
) -> ReducedModel:
    """A small model of `fom`, with its certificate in `.report`. Collective.

    A tolerance that is not reached raises nothing: see `report.converged` and `report.stop_reason`.

    method: "certified", "classic", "irka" or "points".
    projection: "auto", "one-sided" or "two-sided".
    rtol, atol: each bound must be within max(atol, rtol × the peak of its transfer function). The defaults are
        1e-4 and 0; with `input_range`, the bounds need meet no tolerance unless one of the two is given.
    per_channel: take that peak for each input-output channel alone, for channels in different units.
    order: deliver the best model of at most this order, whatever the tolerance.
    max_order, max_iterations: give up there.
    band, samples, shift: so many points shift + iω, with ω log-spaced over (low, high) in rad/s. Each has a default
        from the model. `samples` may be the points themselves.
    cover: "band" bounds H1 at every frequency of the band, whose ends may then be 0 and inf, and "samples" at those
        alone. "certified" covers the band unless `samples`, `sample_file` or `shift` is given.
    sample_file: a file with one sample a line.
    start: the first point or pair of "classic".
    points, point: a list of points or pairs for "points"; the two names are one.
    probe, t_end: a typical input, as `simulate` takes it, and how long it acts, to choose the model by.
    input_range: the (low, high) that the inputs stay within up to `t_end`, or a list with one pair for each input.
        The model is then trained to follow all such inputs, for all values of its parameters. Equations may give
        defaults for this and for `t_end`.
    input_bandwidth, transient_tol: how fast they may swing, in rad/s, and the error allowed over each output's swing.
        The defaults are 8 periods in `t_end`, and 1e-3.
    input_rise: the least time in which an input crosses its range. Each then starts from its value nearest to 0.
    form: "quadratic", or "sampled", which keeps the functions of typed equations at a few rows. "auto" is the first,
        unless the equations have no lift, or it misses the goal at any order.
    time_limit: stop after so many seconds, with the best model so far.
    certify, no_certify: whether the methods other than "certified" get a certificate.
    save_basis: keep V and W.
    out, resume: a folder for the result and a checkpoint, and whether to go on from that checkpoint.
    quiet: print no progress.
    inputs, outputs, engine, group_size, solver: as in `load`.
    """
    model = operators_of(fom).with_channels(inputs, outputs)
    model = replace(model, engine=model.engine.overridden(engine, group_size, solver))
    ports = model.ports or Ports()
    middles = {one.name: one.middle for one in ports.parameters}
    signals = None if probe is None else all_signals(probe, middles, QBSystem._of(model), model.comm, "--probe")[0]
    require_choice(method, METHODS, "method")
    tolerance = Tolerance(RTOL if rtol is None else rtol, 0.0 if atol is None else atol, bool(per_channel))
    if model.ports is not None and method == "certified":
        input_range, t_end = _with_defaults(ports, input_range, t_end, probe is not None)
    count = model.m - model.constant_input - len(middles)
    binding = input_range is None or rtol is not None or atol is not None
    transient = transient_goal(
        tolerance.rtol, signals, count, t_end, input_range, input_bandwidth, transient_tol, ports.offsets, input_rise
    )
    goal = checked_goal(tolerance, binding, order, max_order, max_iterations, transient)
    first, pairs = None if start is None else _pair(start), (*_pairs(point), *_pairs(points))
    sampling = replace(_sampling(band, samples, shift, sample_file, model.comm), cover=cover)
    asks_for_proof = sampling != Sampling()
    if transient and (ranges := transient.ranges) and ranges.rise and sampling.band is sampling.points is None:
        sampling = replace(sampling, band=(0.0, max(math.pi / ranges.rise, ranges.bandwidth)))
    limit = None if time_limit is None else require_number(time_limit, "--time-limit", positive=True)
    certify = certify and not no_certify
    options = Options(goal, method, projection, first, pairs, certify, sampling, form, limit, asks_for_proof)
    require_consistent(options)
    require_form(model, options)
    if resume and out is None:
        raise InputError("resume=True needs out=, the folder that holds the checkpoint")
    destination = None if out is None else Destination.of(out, resume)
    return run_job(model, sampling, options, destination, save_basis, quiet)


def _with_defaults(ports: Ports, ranges: Any, t_end: Any, has_probe: bool) -> tuple[Any, Any]:
    """The ranges and the time span, from the equations where the flags leave them open."""
    known = tuple(one.range for one in ports.signals if one.range)
    if ranges is None and 0 < len(known) < len(ports.signals):
        name = next(one.name for one in ports.signals if not one.range)
        raise InputError(
            f"the input {name} has no range, and others have; add `{name} in [LOW, HIGH]`, or give --input-range"
        )
    if ranges is None and (known or (not ports.signals and (t_end or ports.t_end))):
        ranges = known
    if t_end is None and ranges is not None and ports.t_end is None:
        raise InputError("the inputs' ranges need a time span; add `t in [0, T]` to the equations, or give --t-end T")
    return ranges, ports.t_end if t_end is None and (has_probe or ranges is not None) else t_end


def _pair(value: Any) -> PointPair:
    members = list(value) if isinstance(value, list | tuple) or np.ndim(value) else [value]
    if len(members) not in (1, 2):
        raise InputError(f"{value!r} is neither a point nor a pair of points; give S1 or S1,S2")
    return as_point(members[0]), as_point(members[-1])


def _pairs(values: Any) -> list[PointPair]:
    if values is None:
        return []
    return (
        [_pair(value) for value in values] if isinstance(values, list | tuple) or np.ndim(values) else [_pair(values)]
    )


def _sampling(band: Any, samples: Any, shift: Any, sample_file: Any, comm: Comm) -> Sampling:
    if band is not None and np.shape(band) != (2,):
        raise InputError(f"band must be (LOW, HIGH) in rad/s, not {band!r}")
    count, points = (samples, None) if samples is None or np.ndim(samples) == 0 else (None, np.ravel(samples))
    if sample_file is not None:
        if points is not None:
            raise InputError("samples and sample_file both give the points; drop one")
        points = comm.on_root(lambda: read_samples(Path(sample_file)))
    ends = None if band is None else (_plain(band[0]), _plain(band[1]))
    return Sampling(ends, _plain(count), _plain(shift), None if points is None else tuple(map(as_point, points)))


def _plain(value: Any) -> Any:
    """A NumPy number as Python's, which JSON can hold."""
    return value.item() if isinstance(value, np.generic) else value
