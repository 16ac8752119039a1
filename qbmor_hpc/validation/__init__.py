"""True errors, from full solves that share nothing with the certificate."""

from .record import H2Errors, Transient, Validation
from .verdict import require_comparable, validate_model
