"""Answer queries about a model."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from raresim._api.grid import cases_of, file_builder, question_of
from raresim._cli.model_arguments import add_model_arguments, grid_of, load_model
from raresim._cli.output import Status, print_error
from raresim._cli.running import add_options, answer, answer_grid
from raresim._errors import InputError, RaresimError, SourceLocation


def add_arguments(parser: ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument(
        "-q",
        "--query",
        dest="queries",
        action="append",
        default=[],
        metavar="QUERY",
        help="a query, or the name of a property; may be repeated. By default, all the properties",
    )
    add_options(parser)


def run(args: Namespace) -> Status:
    if grid := grid_of(args):
        build = file_builder(args.model, args.properties, args.net)
        return answer_grid(cases_of(build, args.queries or None, grid), grid, args)
    loaded, model = load_model(args)
    if not args.queries and not model.properties:
        message = "there are no properties to run; give a query, as in -q 'P=? [ F<=10 x>3 ]'"
        raise InputError(message, SourceLocation(args.properties or args.model))
    typed = [question_of(text, model) for text in args.queries]
    # A slip in the last query should not wait for the first one's run.
    if slips := [question.query for question in typed if isinstance(question.query, RaresimError)]:
        for slip in slips:
            print_error(slip)
        return Status.BAD_INPUT
    return answer(loaded, typed or model.properties, args)
