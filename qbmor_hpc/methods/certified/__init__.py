"""The default method: greedy loops and balancing propose small models, and the certificate picks one."""

from .candidates import Workshop, linear_candidates
from .family import Family, Parent
from .greedy import BY_FIELD, ONE_SIDED, Greedy
from .method import certified
from .pod import compact, principal_components
from .selection import Candidate
from .trimming import Trimmer
