"""Candidates that are trained on responses in time, without simulating the full model."""

from .training import Training
