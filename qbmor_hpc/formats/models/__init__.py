"""Which array of a container is which matrix of a model, for reading and for export."""

from . import named_matrices
from .contents import LIST_SETTINGS
from .equation_file import read_equations, read_values, values_beside
from .export import FORMATS, Target
from .model_file import read_model, read_named, variable_names
from .named_matrices import of_reduced_model
from .naming import FILE_SETTINGS
