"""True errors, from full solves that share nothing with the certificate."""

from .comparison import require_comparable, validate_model
from .draws import summarise_draws
from .line import frequencies_of
from .record import Draws, H2Errors, Search, Transient, Validation
