"""β without an SVD a point, for a model whose A takes energy out of every state."""

from .floor import Floor
from .proof import Dissipation, find_dissipation, may_dissipate
