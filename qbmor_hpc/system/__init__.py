"""What a model is, full or reduced: its operators, H1 and H2, its projection, and the record of its reduction."""

from . import transfer
from .copies import copy_for_group
from .fingerprint import fingerprint, same_fingerprint
from .full import QBSystem
from .intake import COMPACT_ORDERS, Scattered, ShapeError, build_operators, scatter, scatter_values, with_fields
from .operators import Assembly, Operators
from .ports import Port, Ports
from .projection import project, restrict
from .quadratic import Quadratic
from .record import Band, CandidateSummary, Iteration, PerFunction, Report, TransientSummary
from .reduced import DenseModel, is_linear, stability
from .semi_explicit import count_states, semi_explicit
from .transfer import as_point, states, typical_frequency
