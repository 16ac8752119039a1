"""The errors that the package raises on purpose. Each is raised on every rank, with one message."""


class QbmorError(Exception):
    """A failure whose message names the cause and the remedy."""


class InputError(QbmorError, ValueError):
    """A model, file or option that cannot be used as given."""


class PoleError(InputError):
    """sE - A is singular to working precision at `point`."""

    point = complex("nan")


class SolverError(QbmorError, RuntimeError):
    """A solver or an integrator did not deliver."""


class BlowUpError(SolverError):
    """A simulated solution left every bound at `time`."""

    def __init__(self, message: str, time: float = float("nan")) -> None:
        super().__init__(message)
        self.time = time
