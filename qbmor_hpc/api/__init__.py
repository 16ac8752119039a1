"""The public functions and classes, put together from the layers below."""

from .equations import from_equations
from .forms import plain, require_quadratic
from .load import load, opened, operators_of, ports_of
from .reduce import reduce
from .rom import ReducedModel, open_rom
from .simulate import departures, estimate_error, output_times, require_companion, response, simulate, with_errors
from .sources import stored_parameters
from .validate import validate
