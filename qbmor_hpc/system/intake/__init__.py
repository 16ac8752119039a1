"""From a user's or a file's arrays, in any of their forms, to a model's operators."""

from .arguments import scatter_values
from .build import build_operators, with_fields
from .quadratic_forms import COMPACT_ORDERS
from .scattered import Scattered, ShapeError, scatter
