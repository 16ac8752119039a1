"""True errors, from full solves that share nothing with the certificate."""

from .comparison import require_comparable, validate_model
from .line import frequencies_of
from .record import H2Errors, Search, Transient, Validation
