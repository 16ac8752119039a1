"""The `qbmor` command: picks the subcommand, and turns an error into one message and an exit status.

What is slow to load is imported inside the functions, where Ctrl-C gives one line.
"""

from __future__ import annotations

import importlib
import sys
from collections.abc import Sequence

from .._errors import InputError, QbmorError
from .._version import __version__
from .interrupt import ending_in_imports

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .parsing import Parser

# Each is a module here with `EXAMPLE`, `add_arguments(parser)` and `run(args) -> exit status`.
COMMANDS = {
    "reduce": "reduce a model, and certify the result",
    "simulate": "integrate a model in time",
    "validate": "measure a reduced model's true errors, and write a page of plots",
    "export": "write a model in another format",
    "info": "show a model's sizes, and how its file was understood",
    "doctor": "check the installation, and say how to mend it",
}


def build_parser(commands: Sequence[str]) -> Parser:
    """The parser, with the flags of these commands. The others' modules stay unloaded, which shortens the start."""

    from argparse import SUPPRESS

    from .parsing import Parser

    parser = Parser(
        prog="qbmor",
        description="Certified model order reduction of quadratic-bilinear systems.",
        epilog="example:\n  qbmor reduce rc-ladder --out out/rc\n\n`qbmor COMMAND --help` lists a command's flags.",
    )
    parser.add_argument("--version", action="version", version=f"qbmor {__version__}")
    parser.add_argument("--debug", action="store_true", help="show the traceback of an error")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, purpose in COMMANDS.items():
        subparser = subparsers.add_parser(name, help=purpose, description=f"{purpose.capitalize()}.")
        if name in commands:
            module = importlib.import_module(f".{name}", __package__)
            module.add_arguments(subparser)
            subparser.add_argument("--debug", action="store_true", default=SUPPRESS, help="show tracebacks")
            subparser.epilog = f"example:\n  {module.EXAMPLE}"
            subparser.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    with ending_in_imports():
        try:
            return _run(words)
        except (Exception, KeyboardInterrupt) as error:
            import traceback

            from ..engine import launch

            message = traceback.format_exc() if "--debug" in words else f"qbmor: error: {_describe(error)}"
            return launch.fail_together(message, 2 if isinstance(error, InputError) else 1)


def _run(words: list[str]) -> int:
    from ..engine import launch, runtime
    from .parsing import split_petsc_options

    launch.leave_step()
    command = [word for word in words if word in COMMANDS][:1]
    if command != ["doctor"]:  # It must run where the launcher and MPI disagree.
        launch.skip_network()
        launch.prepare_for_failure(launch.world())
    parser = build_parser(command)
    own, petsc_options = split_petsc_options(words, parser)
    runtime.pass_options(petsc_options)
    args = parser.parse_args(own)
    return args.run(args)


def _describe(error: BaseException) -> str:
    if isinstance(error, QbmorError):
        return str(error)
    if isinstance(error, KeyboardInterrupt):
        return "interrupted"
    if isinstance(error, MemoryError):
        return "out of memory; use more ranks and a larger --group-size, or fewer samples"
    return f"{type(error).__name__}: {' '.join(str(error).split())}; --debug shows where"
