"""Ranks: communicators, slices of work and their argmax, launch checks, and ending together."""

from . import launch
from .comm import Comm
from .interrupts import deferring_signals, stop_if_signalled
from .launch import as_comm, missing_modules, world
from .slices import Slices
