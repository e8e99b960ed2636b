"""Write a model, with its properties, as JANI."""

from __future__ import annotations

import os
import sys
from argparse import ArgumentParser, Namespace

from raresim._cli.model_arguments import add_model_arguments, load_model
from raresim._cli.output import Status
from raresim._errors import InputError
from raresim._writers.save import as_jani, save


def add_arguments(parser: ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument(
        "target", nargs="?", metavar="OUTPUT.jani", help="by default, standard output"
    )
    parser.add_argument("-o", "--output", metavar="OUTPUT.jani", help="the same")
    parser.add_argument(
        "-q",
        "--query",
        dest="queries",
        action="append",
        metavar="QUERY",
        help="a query to write in place of the model's properties; may be repeated",
    )


def run(args: Namespace) -> Status:
    from raresim._readers.text import extension

    # A second file is the output if it is named like one, and otherwise holds properties.
    if args.target is None and extension(args.properties or "") in (".jani", ".json"):
        args.target, args.properties = args.properties, None
    if args.target is not None and args.output is not None:
        raise InputError(f"there are two outputs, {args.target} and {args.output}")
    output = args.output if args.target is None else args.target
    model, _ = load_model(args)
    if output in (None, "-"):
        text = as_jani(model, os.path.basename(args.model).partition(".")[0], args.queries)
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode(errors="replace"))  # UTF-8, whatever the terminal's
    else:
        save(model, output, args.queries)
    return Status.DONE
