import inspect
import os
import re
from pathlib import Path

import pytest
import ulps  # noqa: F401  It must be there before the package is.
from hypothesis import HealthCheck, settings
from support import HAS_PETSC
from threadpoolctl import threadpool_limits

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests on several ranks go together, at the end: a rank that waits gives its core to any busy test beside it.

    A test that starts a process is slow, without a mark of its own.
    """

    def launches(item):
        ranks = getattr(item, "callspec", None) and item.callspec.params.get("ranks")
        return ranks > 1 if ranks else bool(re.search(r"\branks=", inspect.getsource(item.function)))

    for item in items:
        if re.search(r"\b(qbmor|python|refusal|command)\(|\branks\b", inspect.getsource(item.function)):
            item.add_marker(pytest.mark.slow)
    items.sort(key=launches)


@pytest.fixture(autouse=True, scope="session")
def one_thread():
    """The workers already fill the cores."""
    import scipy.linalg  # noqa: F401  It has a BLAS of its own, which must be loaded to be limited.

    with threadpool_limits(1):
        yield


@pytest.fixture(params=["petsc", "scipy"])
def engine(request):
    if request.param == "petsc" and not HAS_PETSC:
        pytest.skip("PETSc is not installed")
    return request.param


@pytest.fixture(scope="session")
def data():
    """The folder of public benchmark models."""
    folder = os.environ.get("QBMOR_BENCHMARK_DATA")
    if not folder:
        pytest.skip("QBMOR_BENCHMARK_DATA does not point at the public benchmark models")
    return Path(folder)
