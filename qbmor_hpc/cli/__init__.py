"""The `qbmor` command: one module a subcommand, which parses, calls the API and prints."""

from .main import main
