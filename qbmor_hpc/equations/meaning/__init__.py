"""From statements and values to a model: what each name is, what size it has, and which equation is whose."""

from .model import NOTHING_MOVES, Model
from .names import Names
from .reading import read_model
