"""Where the certificate looks: the samples, their defaults, and their pairs."""

from .pairs import Pairs, SecondOrder, all_sums, batches, pairs_with, with_conjugates
from .pilot import fastest_rate
from .sampling import COVERS, Samples, Sampling, choose_samples, default_samples, spread
from .size import MAX_H2_ENTRIES, require_room_for_tables
