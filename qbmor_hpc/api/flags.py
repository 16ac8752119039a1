"""The flags of `qbmor reduce` that steer the method, checked before any work starts."""

from collections.abc import Sequence
from typing import Any

from .._errors import InputError
from .._limits import MAX_ORDER, require_choice, require_count, require_number, require_span
from ..certificate import Tolerance
from ..methods import FORMS, PROJECTIONS, Goal, Options, TransientGoal
from ..system import Operators
from ..transient import InputRanges, Signal

RTOL, _TRANSIENT_TOLERANCE = 1e-4, 1e-3  # The defaults.
_FINEST_IN_TIME = 1e-8  # The integrators must be ten thousand times finer still.


def transient_goal(
    rtol: float,
    probe: Sequence[Signal] | None,
    count: int,
    t_end: Any,
    ranges: Any,
    bandwidth: Any,
    tolerance: Any,
    held: tuple[tuple[float, float], ...] = (),
    rise: Any = None,
) -> TransientGoal | None:
    """From the user's flags, checked, for a model with `count` signals, and parameters in the ranges `held`."""
    for flag, given in (("--input-bandwidth", bandwidth), ("--transient-tol", tolerance), ("--input-rise", rise)):
        if given is not None and ranges is None:
            raise InputError(f"{flag} belongs to --input-range LOW HIGH; give that too")
    if ranges is not None and t_end is None:
        raise InputError("--input-range needs --t-end T, the time up to which the model must follow the inputs")
    if ranges is None and (probe is None) != (t_end is None):
        raise InputError(
            "--probe and --t-end go together: name a typical input or an --input-range, and how long it acts"
        )
    if t_end is None:
        return None
    t_end, signals = require_span(t_end), None if probe is None else tuple(probe)
    if ranges is None:
        return TransientGoal(t_end, rtol, signals)
    tolerance = (
        _TRANSIENT_TOLERANCE if tolerance is None else require_number(tolerance, "--transient-tol", positive=True)
    )
    if not _FINEST_IN_TIME <= tolerance < 1:
        raise InputError(
            f"--transient-tol is a share of an output's swing; choose it from {_FINEST_IN_TIME:g} to below 1"
        )
    return TransientGoal(t_end, tolerance, signals, InputRanges.checked(ranges, count, t_end, bandwidth, held, rise))


def checked_goal(
    tolerance: Tolerance,
    binding: bool,
    order: Any,
    max_order: Any,
    max_iterations: Any,
    transient: TransientGoal | None,
) -> Goal:
    """From the user's flags, checked."""
    flags = (("--order", order), ("--max-order", max_order))
    orders = [require_count(count, flag, MAX_ORDER) for flag, count in flags if count is not None]
    iterations = None if max_iterations is None else require_count(max_iterations, "--max-iterations")
    return Goal(tolerance, min(orders, default=None), iterations, transient, binding, order is None)


def require_consistent(options: Options) -> None:
    require_choice(options.projection, PROJECTIONS, "projection")
    transient = options.goal.transient
    for flag, given, method in (
        ("--start", options.start is not None, "classic"),
        ("--time-limit", options.time_limit is not None, "certified"),
        ("--point", bool(options.points), "points"),
        ("--input-range" if transient and transient.ranges else "--probe", transient is not None, "certified"),
    ):
        if given and options.method != method:
            raise InputError(f"{flag} belongs to --method {method}, not {options.method}; change one of them")
    if options.sampling.is_open and not options.sampling.wants_band(options.method == "certified"):
        raise InputError("no sample can lie at an end of --band that is 0 or inf; give --cover band, or other ends")
    if options.sampling.cover == "band" and not options.certify:
        raise InputError("--cover band asks for a certificate; drop it, or --no-certify")
    if options.method == "points" and not options.points:
        raise InputError("--method points needs at least one --point S1[,S2]")
    if options.method == "certified" and not options.certify:
        raise InputError("--method certified is steered by its certificate; drop --no-certify or choose another")


def require_form(fom: Operators, options: Options) -> None:
    require_choice(options.form, FORMS, "form")
    if options.form == "quadratic" or options.method != "certified":
        flag = "--form quadratic" if options.form == "quadratic" else f"--method {options.method}"
        fom.require_lift(flag, f"; drop {flag} for the sampled form")
    if options.form == "sampled" and fom.equations is None:
        raise InputError("--form sampled keeps the functions of typed equations, and this model has none; drop it")
    if (options.form == "sampled" or fom.unlifted) and options.goal.transient is None:
        why = f"these equations have no lift ({fom.unlifted}), and " * bool(fom.unlifted)
        raise InputError(
            f"{why}the sampled form is trained in time by --method certified; give the inputs' ranges and the span, as "
            "in `u in [0, 1]; t in [0, 4]` or by --input-range LOW HIGH --t-end T"
        )
