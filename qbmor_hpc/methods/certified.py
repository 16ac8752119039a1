"""`certified`, the default method. Each stage takes frozen values and returns one. Collective."""

from ..certificate import Run
from .certify import certify
from .enrich import enrich
from .goal import Options
from .outcome import Outcome
from .select import select
from .target import Drift, Target
from .truncate import truncate


def certified(run: Run, options: Options) -> Outcome:
    """Where the last stage finds a point or an input that the others missed, the target gains it, and all repeat."""
    target, intermediate, selection = Target.of(run, options), None, None
    while True:
        with run.engine.phase("candidates"):
            intermediate = enrich(target, intermediate)
            families = truncate(intermediate, target)
            selection = select(families, intermediate, target, selection)
        with run.engine.phase("certificate"):
            result = certify(selection, intermediate, target)
        if isinstance(result, Outcome):
            return result
        target, selection = target.gaining(result), None if isinstance(result, Drift) else selection
