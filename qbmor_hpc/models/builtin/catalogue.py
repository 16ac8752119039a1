"""The built-in models by name."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from ...engine import Comm
from ...system import Operators
from ..settings import Setting, read_settings
from .burgers import burgers, burgers_2d, burgers_3d
from .fitzhugh_nagumo import fitzhugh_nagumo
from .rc_ladder import rc_ladder

BUILT_IN: dict[str, tuple[Callable[..., Operators], dict[str, Setting]]] = {
    "rc-ladder": (rc_ladder, {"nodes": Setting(50, least=2)}),
    "burgers": (
        burgers,
        {"n": Setting(1000, least=2), "viscosity": Setting(0.02), "output": Setting("mean", choices=("mean", "right"))},
    ),
    "fitzhugh-nagumo": (fitzhugh_nagumo, {"nodes": Setting(100, least=2)}),
    "burgers-2d": (burgers_2d, {"side": Setting(200, least=2), "viscosity": Setting(0.05)}),
    "burgers-3d": (burgers_3d, {"side": Setting(40, least=2), "viscosity": Setting(0.05)}),
}


def built_in(name: str, comm: Comm, settings: Mapping[str, Any]) -> Operators:
    """Collective."""
    build, known = BUILT_IN[name]
    values = read_settings(name, known, settings)
    note = f"built-in model with {', '.join(f'{key}={value}' for key, value in values.items())}"
    return replace(build(comm, **values), name=name, notes=(note,))
