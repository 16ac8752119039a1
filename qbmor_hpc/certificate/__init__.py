"""The reference for H1 and H2, with its proved remainder, and the bound that it gives any small model."""

from .bound import Certificate, error_bound
from .delivery import Coverage
from .dissipation import decoupled_unknowns, find_dissipation
from .h1 import H1
from .h2 import H2
from .reference import Reference, build_reference, units_of
from .resolvent import Resolvent
from .response import Response
from .run import Progress, Record, RecordStore, Run
from .samples import COVERS, Pairs, Samples, Sampling, SecondOrder, choose_samples, default_samples, fastest_rate
from .samples import pairs_with, require_room_for_tables, spread, with_conjugates
from .solutions import Solutions
from .tabulated import Tabulated
from .tolerance import Tolerance
from .units import Units, asymmetry, symmetric_units
