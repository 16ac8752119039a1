"""When a simulation counts as blown up."""

from ..._errors import BlowUpError

TOO_FAST = "blows up, or changes too fast to follow,"


def state_limit(scale: float, linear_size: float, quadratic_size: float) -> float:
    """The size of state past which a solution will not come back, from the sizes of A + E/t_end and Q.

    An unstable model may grow from a tiny seed until its quadratic term balances the linear one, but not far beyond.
    """
    return min(1e8 * max(scale, linear_size / quadratic_size) if quadratic_size else 1e100 * scale, 1e150)


def blow_up(t: float, cause: str = "blows up") -> BlowUpError:
    return BlowUpError(
        f"the solution {cause} at t = {t:.6g}; use a smaller input or an earlier --t-end, and if this is a reduced "
        "model, reduce again with --input-range, --probe or --projection one-sided",
        float(t),
    )
