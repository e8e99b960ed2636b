"""Combine independent runs, from their checkpoints or saved results."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from itertools import zip_longest

from raresim._cli.output import Status, print_result
from raresim._errors import InputError
from raresim._results.estimate import from_record
from raresim._results.file_format import FORMATS, load_runs
from raresim._results.merge import merge_quietly


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="made by one command, each with another seed")
    add("-o", "--output", metavar="FILE", help="save the merged result")
    add("--json", action="store_true", help="print one JSON object a line, one for each query")


def run(args: Namespace) -> Status:
    files = [load_runs(name, FORMATS, from_record) for name in args.files]
    places = ([run for run in runs if run] for runs in zip_longest(*files))
    merged = [merge_quietly(runs) for runs in places if runs]
    if args.output is not None:
        if len(merged) != 1:
            raise InputError(f"--output saves one result, but the files hold {len(merged)} each")
        merged[0].save(args.output)
    for result in merged:
        print_result(result, None, as_json=args.json)
    return Status.DONE
