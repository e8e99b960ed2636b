"""The options that every estimating command shares, and the run that obeys them."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from raresim._api.compare import compare_quietly
from raresim._api.grid import Case, Point, answer_each
from raresim._api.options import Options
from raresim._api.sweep import Sweep
from raresim._cli.output import Printer, Status, print_comparison, print_error
from raresim._errors import InputError, RaresimError
from raresim._methods.registry import METHODS
from raresim._model.data import Property
from raresim._networks.network import Network
from raresim._results.estimate import Estimate, Interrupted
from raresim._util.optional import require

_CONNECT_SECONDS = 10


def add_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group(
        "the run", "It stops at the first limit given; with none, at --rtol 0.05."
    )
    add = group.add_argument
    add("--method", help=f"auto (the default), simulate, {', '.join(METHODS)}")
    add("--rtol", type=_share, metavar="R", help="the interval's half-width over the estimate")
    add("--confidence", type=_share, default=0.95, metavar="C", help="its level; 0.95 by default")
    add("--samples", type=_whole, metavar="N", help="the most samples to take")
    add("--timeout", type=float, metavar="SECONDS", help="the most time for each query")
    add("--seed", type=_whole, metavar="N", help="gives the same result on any number of threads")
    add("--threads", type=_whole, metavar="N", help="by default, one for each processor")
    add("--scheduler", metavar="ADDRESS", help="take the samples on this Dask cluster")
    add("--checkpoint", metavar="FILE", help="keep the run's state here, and go on from it")
    add("--compare", action="store_true", help="run every method that fits, side by side")
    group = parser.add_argument_group("the output")
    add_style = group.add_mutually_exclusive_group().add_argument
    add_style(
        "--json", action="store_true", help="print one JSON object a line, one for each query"
    )
    add_style("--csv", action="store_true", help="print a table as CSV")
    group.add_argument("--plot", metavar="FILE", help="draw the results to a PNG, SVG or PDF file")


def _share(text: str) -> float:
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise ArgumentTypeError(f"expected a number such as 0.05 or 5%, not {text!r}") from None


def _whole(text: str) -> int:
    try:
        if text.isdecimal():
            return int(text)
        if float(text).is_integer():
            return int(float(text))
    except ValueError:
        pass
    raise ArgumentTypeError(f"expected a whole number, not {text!r}")


def answer(
    model: object,
    questions: Sequence[Property],
    args: Namespace,
    explain: Callable[[Estimate], None] | None = None,
) -> Status:
    """Estimate, print and explain each in turn. One that fails does not stop the others."""
    if args.compare:
        return _compare(model, questions, args)
    if args.plot is not None:
        from raresim._plots.estimates import check_count

        check_count(len(questions))
    cases = [Case({}, model, question) for question in questions]
    points, status = _run(cases, args, None, explain)
    results = [point.estimate for point in points if point.estimate]
    if args.plot is not None and results:
        from raresim._plots.estimates import plot_estimates

        plot_estimates(results, args.plot, model if isinstance(model, Network) else None)
    return status


def answer_grid(
    cases: Iterable[Case], grid: Mapping[str, Sequence[object]], args: Namespace
) -> Status:
    if args.compare:
        raise InputError("--compare takes one value for each constant, not a sweep")
    points, status = _run(cases, args, grid, None)
    if args.plot is not None and any(point.estimate for point in points):
        Sweep(tuple(points)).plot(args.plot)
    return status


def _run(
    cases: Iterable[Case],
    args: Namespace,
    grid: Mapping[str, Sequence[object]] | None,
    explain: Callable[[Estimate], None] | None,
) -> tuple[list[Point], Status]:
    style = "json" if args.json else "csv" if args.csv else "text"
    printer, points = Printer(style, grid), list[Point]()

    def receive(point: Point) -> None:
        points.append(point)
        printer.show(point)
        if explain is not None and point.estimate and style == "text":
            explain(point.estimate)

    try:
        with _options(args) as options:
            answer_each(cases, Options(**options), receive)
    except KeyboardInterrupt:
        return points, Status.INTERRUPTED
    if any(point.error for point in points):
        return points, Status.BAD_INPUT
    is_short = any(point.estimate and not point.estimate.converged for point in points)
    return points, Status.IMPRECISE if is_short and _wants_precision(args) else Status.DONE


def _wants_precision(args: Namespace) -> bool:
    return args.rtol is not None or (args.samples is None and args.timeout is None)


def _compare(model: object, questions: Sequence[Property], args: Namespace) -> Status:
    if args.method is not None or args.csv:
        raise InputError("--compare runs every method that fits; it takes no --method or --csv")
    if args.plot is not None and len(questions) > 1:
        raise InputError("--compare can --plot one query only; choose it with -q")
    has_failed = is_short = False
    with _options(args) as options:
        del options["method"]
        for question in questions:
            if isinstance(question.query, RaresimError):
                print_error(question.query)
                has_failed = True
                continue
            try:
                comparison = compare_quietly(model, question.query, None, options)
            except Interrupted as stop:
                print_comparison(stop.result, question, as_json=args.json)
                return Status.INTERRUPTED
            print_comparison(comparison, question, as_json=args.json)
            if args.plot is not None and comparison:
                comparison.plot(args.plot)
            has_failed |= not comparison
            is_short |= bool(comparison.disagreements)
            is_short |= _wants_precision(args) and not any(r.converged for r in comparison)
    return Status.BAD_INPUT if has_failed else Status.IMPRECISE if is_short else Status.DONE


@contextmanager
def _options(args: Namespace) -> Iterator[dict[str, Any]]:
    """The keywords of `estimate`. All that can be refused is, before anything takes time."""
    options = {
        "method": "auto" if args.method is None else args.method,
        "rtol": args.rtol,
        "confidence_level": args.confidence,
        "samples": args.samples,
        "timeout": args.timeout,
        "rng": args.seed,
        "threads": args.threads,
        "progress": sys.stderr.isatty(),
        "checkpoint": args.checkpoint,
    }
    Options(**options)
    if args.plot is not None:
        from raresim._plots.canvas import format_of

        format_of(args.plot)
    if args.scheduler is None:
        yield options
    else:
        with _client(args.scheduler) as client:
            yield options | {"executor": client}


def _client(address: str) -> Any:
    distributed = require("distributed", "--scheduler")
    if not address:
        raise InputError("--scheduler needs an address, such as tcp://HOST:8786")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
