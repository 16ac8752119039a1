"""The one grammar of all typed arithmetic, and the statements of a model. Nothing here is evaluated. Rank-local."""

from .statements import Equality, Range, Statement, Unknowns, parse_statements
from .syntax import Call, Chain, Group, Link, Name, Negated, Number, Syntax, Transposed, parse_arithmetic, walk
from .tokens import TextError, place
