"""What a reduction leaves: rom.npz, report.json, bases and checkpoints."""

from .checkpoint import Checkpoint, ForeignCheckpointError
from .checkpoint_folders import resumable
from .digest import digest
from .pairing import reports_of
from .report_file import write_json
from .result_folder import holds_another_model, write_result
from .rom_file import is_rom, read_companion, read_ports, read_rom, write_rom
