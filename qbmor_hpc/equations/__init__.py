"""Typed equations: from text to a syntax tree, to a graph of vector operations, and to a lift or to sampled terms."""

from .build import Equations, as_written
from .lifting import LiftedStates
from .sampling import Fit, Rule, Sampler
from .text import Call, Chain, Group, Name, Negated, Number, Syntax, TextError, parse_arithmetic
from .written import Written
