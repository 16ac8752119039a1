"""What models of first and of second order share: the forms of B and C, the room they need, and their notes."""

from ..._limits import require_memory
from ...engine import Comm
from .scattered import Scattered

_BYTES_PER_UNKNOWN = 200  # Row pointers, the identity and the work arrays of loading, without B and C.


def require_room(name: str, n: int, channels: int, comm: Comm) -> None:
    """Collective."""
    size = n / comm.size * (_BYTES_PER_UNKNOWN + 16 * channels)
    comm.agree(lambda: require_memory(size, f"{name}, with {n:,} unknowns,", "check its size, or use more nodes"))


def tall(matrix: Scattered, role: str, n: int, like: str = "A") -> tuple[Scattered, str]:
    """B, or C transposed, with a phrase for how it was given. A square one is taken as the equation has it."""
    if matrix.shape == (n,):
        return matrix.reshaped(n, 1), ""
    if len(matrix.shape) == 1 and n == 1:
        return matrix.reshaped(1, matrix.size), ""
    if len(matrix.shape) == 2:
        usual = matrix if role == "B" else matrix.permuted(1, 0)
        if usual.shape[0] == n:
            return usual, ""
        if usual.shape[1] == n:
            return usual.permuted(1, 0), "transposed to fit"
    raise matrix.misfit(role, f"{n} x inputs, to fit {like}" if role == "B" else f"outputs x {n}, to fit {like}")


def note(role: str, matrix: Scattered, form: str = "") -> str:
    source = role if matrix.name == role else f"{role} = {matrix.name}"
    return f"{source}: {matrix.dimensions}{', ' if form else ''}{form}"
