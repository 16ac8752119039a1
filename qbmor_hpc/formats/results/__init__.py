"""What a reduction leaves: rom.npz, report.json, bases and checkpoints."""

from .checkpoint import Checkpoint
from .report_file import read_report, write_json
from .result_folder import write_result
from .rom_file import is_rom, read_rom, write_rom
