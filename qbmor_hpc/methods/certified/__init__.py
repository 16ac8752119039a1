"""The default method: greedy loops and balancing propose small models, and the certificate picks one."""

from . import pod
from .candidates import Search, linear_candidates
from .family import Family, Projection
from .greedy import Greedy
from .growing import BY_FIELD, ONE_SIDED
from .method import certified
from .selection import Candidate
from .trimming import Trimmer
