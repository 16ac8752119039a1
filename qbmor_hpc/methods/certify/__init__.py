"""Stage 4: test the chosen model on fresh inputs, and bound its error. Either may find what the search missed."""

from .delivery import certify
