"""What a model is, full or reduced: its operators, its dynamics, H1 and H2, and the record of its reduction."""

from . import transfer
from .copies import copy_for_group
from .dense_dynamics import DenseDynamics, count_coefficients
from .dynamics import Dynamics
from .fingerprint import fingerprint, same_fingerprint
from .full import QBSystem
from .functions import FUNCTIONS, OPERATIONS, Function, table_function
from .intake import COMPACT_ORDERS, Scattered, ShapeError, build_operators, scatter, scatter_values, with_fields
from .operators import Assembly, Operators
from .ports import Port, Ports
from .projection import restrict
from .quadratic import Quadratic
from .record import Band, CandidateSummary, Iteration, PerFunction, Report, TransientSummary
from .reduced import DenseModel, as_point, is_linear, stability
from .sampled_dynamics import SampledDynamics
from .semi_explicit import semi_explicit
from .terms import INPUT, LEAVES, RATE, STATE, Recorder, Step, Terms, past_table
from .transfer import states, typical_frequency
