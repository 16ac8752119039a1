"""The reduction methods, and the goal that they work towards. `run_method` is the way in."""

from .dispatch import run_method
