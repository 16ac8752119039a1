"""The benchmark models, each from a stencil."""

from .catalogue import BUILT_IN, built_in
