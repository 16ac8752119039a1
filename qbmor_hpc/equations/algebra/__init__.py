"""Expressions on distributed vectors, as a graph in which equal parts are one node."""

from .functions import TABLES, Table, function_of
from .graph import Graph
from .matrix import Matrix, is_too_wide, row_products, scaled_rows, stacked
from .nodes import Node, Unknown, describe, evaluated, in_order, is_linear, slopes_of, value_of
