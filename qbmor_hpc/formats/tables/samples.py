"""Sample files: one point a line, as a complex number or as its two parts. Rank-local."""

from pathlib import Path

import numpy as np

from ..._errors import InputError
from ..._limits import MAX_SAMPLES, require_at_most
from ...engine import Array
from .table import read_table


def read_samples(path: Path) -> Array:
    rows = read_table(Path(path), (r"re(al)?(\b|_)", r"im(ag|aginary)?(\b|_)"), one_column_allowed=True)
    require_at_most(len(rows), MAX_SAMPLES, f"the number of samples in {path}")
    samples = []
    for line, numbers in rows:
        if len(numbers) > 2 or (len(numbers) == 2 and any(number.imag for number in numbers)):
            raise InputError(
                f"{path}, line {line} holds more than one sample; "
                "write one sample a line, as 0.1+2j or as its real and imaginary part"
            )
        samples.append(numbers[0] if len(numbers) == 1 else complex(numbers[0].real, numbers[1].real))
    return np.array(samples, dtype=complex)
