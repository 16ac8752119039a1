"""Stage 2, small work: nested bases that truncate the intermediate models."""

from .families import in_time, truncate
from .modal import with_exact_growth
