"""The reference for H1 and H2, with its proved remainder, and the bound that it gives any small model."""

from .bound import Certificate, certify
from .h1 import H1
from .h2 import H2
from .reference import Reference, build_reference
from .resolvent import Resolvent
from .run import NoJournal, Progress, Record, Run
from .samples import Pairs, Samples, Sampling, SecondOrder, choose_samples, default_samples, fastest_rate, pairs_with
from .samples import spread, with_conjugates
from .solutions import Solutions
from .tabulated import Response, Tabulated
from .tolerance import Tolerance
