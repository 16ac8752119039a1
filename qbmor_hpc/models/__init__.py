"""Models that are assembled here: built-in ones, meshes and flows, and the shift to a steady state."""

from .builtin import BUILT_IN, built_in
from .flow import flow_model, is_flow
from .mesh import mesh_model
from .settings import read_settings
from .steady_state import shift_to_steady_state
