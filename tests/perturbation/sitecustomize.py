"""Python runs this at its start where the folder is on its path, as in the tests' own processes."""

import ulps  # noqa: F401
