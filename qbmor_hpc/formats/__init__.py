"""Reading and writing files."""

from .atomic import output_path, require_writable_folder, write_atomically, write_together
from .codegen import CODE_FORMATS, CodeTarget
from .containers import write_mat
from .lock import locked
from .models import FILE_SETTINGS, FORMATS, LIST_SETTINGS, Target, named_matrices, of_reduced_model, read_model
from .models import read_equations, read_named, read_values, values_beside, variable_names
from .reading import reading
from .results import Checkpoint, ForeignCheckpointError, digest, holds_another_model, is_rom, read_rom, reports_of
from .results import read_companion, read_ports, resumable, write_json, write_result, write_rom
from .tables import read_samples, read_signal
