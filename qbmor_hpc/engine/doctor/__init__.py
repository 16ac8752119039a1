"""What `qbmor doctor` finds out about the installation."""

from .findings import diagnose
