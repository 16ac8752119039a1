"""`qbmor reduce`."""

import argparse
import inspect
from pathlib import Path

from ..api import reduce
from ..certificate import COVERS
from ..engine import deferring_signals
from ..methods import FORMS, METHODS, PROJECTIONS
from ..report import summary
from .model_flags import add_model_arguments, model_from, say

EXAMPLE = "mpirun -n 2 qbmor reduce burgers --set n=2000 --rtol 1e-5 --out out/burgers"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s MODEL --out DIR [options]"
    parser.add_argument(
        "--out", required=True, metavar="DIR", help="folder for rom.npz, report.json and the checkpoint"
    )
    parser.add_argument("--resume", action="store_true", help="go on from DIR's checkpoint")
    parser.add_argument("--save-basis", action="store_true", help="also write V and W, to DIR/basis.npz")
    parser.add_argument("--quiet", action="store_true", help="no progress")

    add = parser.add_argument_group("the goal, in frequency and for inputs in time").add_argument
    add("--rtol", type=float, help="each bound <= max(ATOL, RTOL x its scale) (default 1e-4)")
    add("--atol", type=float, help="absolute tolerance (default 0)")
    add("--per-channel", action="store_true", help="hold each channel to RTOL of its own peak")
    add("--order", type=int, metavar="R", help="the best model of order at most R, whatever the tolerance")
    add("--max-order", type=int, metavar="R", help="give up at this order")
    add("--max-iterations", type=int, metavar="K", help="give up after K iterations")

    add("--time-limit", type=float, metavar="SECONDS", help="stop by then, with the best model so far")
    add("--form", choices=FORMS, default="auto", metavar="FORM", help="quadratic, sampled (for equations) or auto")
    add(
        "--input-range",
        type=float,
        nargs=2,
        action="append",
        metavar=("LOW", "HIGH"),
        help="the values that they take; once, or for each",
    )
    add("--input-bandwidth", type=float, metavar="W", help="how fast they swing, in rad/s (default 8 periods in T)")
    add("--input-rise", type=float, metavar="TAU", help="the least time to cross a range (default 0: ideal steps)")
    add("--transient-tol", type=float, metavar="TOL", help="the error allowed, over each output's swing (default 1e-3)")
    add("--probe", action="append", metavar="U", help="a typical input to choose the model by, as for simulate")
    add("--t-end", type=float, metavar="T", help="how long they act")

    add = parser.add_argument_group("the samples A + iw (defaults come from the model)").add_argument
    add("--band", type=float, nargs=2, metavar=("LOW", "HIGH"), help="range of w, in rad/s; 0 and inf may be its ends")
    add("--cover", choices=COVERS, help="bound H1 on the whole band (the default of certified), or at the samples")
    add("--samples", type=int, metavar="M", help="how many, log-spaced")
    add("--shift", type=float, metavar="A", help="their real part")
    add("--sample-file", metavar="F", help="one sample a line, such as 0.1+2j")

    add = parser.add_argument_group("the method").add_argument
    add("--method", choices=list(METHODS), default="certified", metavar="NAME", help="%(choices)s (default certified)")
    add("--projection", choices=PROJECTIONS, default="auto", metavar="NAME", help="one-sided, two-sided or auto")
    add("--start", type=_points, metavar="S1[,S2]", help="classic: the first pair")
    add("--point", type=_points, action="append", metavar="S1[,S2]", help="points: a pair; may be repeated")
    add("--no-certify", action="store_true", help="skip the certificate of classic, irka and points")
    add_model_arguments(parser)


def run(args: argparse.Namespace) -> int:
    with deferring_signals():
        keywords = inspect.signature(reduce).parameters.keys() - {"inputs", "outputs"}  # Loading applies those two.
        report = reduce(model_from(args), **{name: getattr(args, name) for name in keywords & vars(args).keys()}).report
    assert report is not None
    say(f"{summary(report)}\nwrote {Path(args.out, 'rom.npz')} and {Path(args.out, 'report.json')}")
    # With --order any tolerance may be missed, but the bound or the estimate that was asked for must be there.
    is_lost = (args.cover == "band" and not report.bound) or (report.transient and report.transient.estimate is None)
    return 0 if report.converged or (args.order is not None and args.method != "irka" and not is_lost) else 3


def _points(text: str) -> list[complex]:
    try:
        return [complex(word.replace(" ", "").lower().replace("i", "j")) for word in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no point or pair such as 1+2j or 1,0.5+2j") from None
