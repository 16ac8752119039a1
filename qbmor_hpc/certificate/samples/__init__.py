"""Where the certificate looks: the samples, their defaults, and their pairs."""

from .pairs import Row, SecondOrder, all_sums, batches, rows_of, with_conjugates
from .pilot import fastest_rate
from .sampling import Samples, Sampling, choose_samples, default_samples
