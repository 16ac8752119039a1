"""What the greedy loop goes by, one kind a file. Each finds a model's worst point, and vectors that mend it."""

from .h1 import H1Evidence
from .h2 import H2Evidence
from .kind import Evidence, Step
