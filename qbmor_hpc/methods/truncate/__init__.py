"""Stage 2, small work: nested bases that truncate the intermediate models."""

from .families import truncate
from .modal import with_exact_growth
