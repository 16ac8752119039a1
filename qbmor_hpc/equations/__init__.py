"""Typed equations: from text to a syntax tree, to a graph of vector operations, and to a lifted quadratic system."""

from .build import Equations
from .text import Call, Chain, Group, Name, Negated, Number, Syntax, TextError, parse_arithmetic
from .written import Written
