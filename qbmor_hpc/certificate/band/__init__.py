"""The bound on the error of H1 at every frequency of a band: Chebyshev interpolation between discs without a pole."""

from .krylov import KrylovSource, close_gaps, sparse_tail
from .intervals import Source, Unproved, failures_as_unproved, intervals
from .modal import Modal
from .proof import TRUNCATION, Cover, Proof, prove, tail_start
