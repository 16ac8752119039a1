"""The reference for H1 and H2, with its proved remainder, and the bound that it gives any small model."""

from .bound import Response, Scan, certify, scan
from .options import METHODS, PROJECTIONS, Options, Pair
from .reference import Reference, build_reference
from .resolvent import Resolvent
from .run import Certificate, NoJournal, Outcome, Progress, Record, Run
from .samples import (
    Samples,
    Sampling,
    SecondOrder,
    choose_samples,
    default_samples,
    fastest_rate,
    rows_of,
    with_conjugates,
)
from .spaces import spread
