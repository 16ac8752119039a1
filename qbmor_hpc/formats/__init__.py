"""Reading and writing files."""

from .atomic import require_writable_folder, write_atomically, write_together
from .containers import write_mat
from .models import (
    FILE_SETTINGS,
    FORMATS,
    LIST_SETTINGS,
    Target,
    named_matrices,
    of_reduced_model,
    read_model,
    read_named,
    variable_names,
)
from .reading import reading
from .results import Checkpoint, is_rom, read_report, read_rom, write_json, write_result, write_rom
from .tables import read_samples, read_signal
