"""The compiled integrator of small models, which the training, `simulate` and exported code share. Rank-local."""

from .compiler import compiled, compiler
from .library import Response, is_compiled, respond_compiled
from .source import Tables, c_array, kernel_source
