"""Projecting the equations as they are written, with their nonlinear terms sampled at a few rows."""

from .sampler import Fit, Rule, Sampler
