"""A reduced model as code that runs without qbmor: C99, and an FMU around it. The C itself is in templates/."""

from .target import CODE_FORMATS, CodeTarget
