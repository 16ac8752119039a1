"""The size of a certificate's tables, checked before any work."""

from ..._errors import InputError
from ..._limits import require_memory
from ...system import Operators

MAX_H2_ENTRIES = 30_000_000  # Each model that is tried is measured at all of them, which then takes about a minute.
_BYTES_AN_ENTRY, _BYTES_A_PAIR = 64, 100  # The reference, a model's values and its errors; the sums and their β.


def require_room_for_tables(fom: Operators, count: int) -> None:
    """For `count` samples."""
    channels, pairs = (fom.p * fom.m, count) if fom.is_linear else (fom.p * fom.m**2, count * (count + 1))
    size = f"{pairs * channels:,} entries for {count:,} samples and {channels:,} channel(s)"
    table = f"the table of {'H1' if fom.is_linear else 'H2'}, with {size},"
    remedy = "use fewer --samples, or choose fewer --inputs or --outputs"
    if not fom.is_linear and pairs * channels > MAX_H2_ENTRIES:
        raise InputError(f"{table} is past the limit of {MAX_H2_ENTRIES:,}; {remedy}")
    require_memory(pairs * (_BYTES_AN_ENTRY * channels + _BYTES_A_PAIR), table, remedy)
