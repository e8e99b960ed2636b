"""The arguments that name a model file, for every command that reads one."""

from __future__ import annotations

import math
import re
from argparse import ArgumentParser, Namespace
from fractions import Fraction

from raresim._api.grid import check_size
from raresim._errors import InputError
from raresim._model.data import ModelData
from raresim._model.model import Builder, Model, data_of
from raresim._readers.load import load
from raresim._util import validate

_BETWEEN_ITEMS = re.compile(r",(?![^()]*\))")
_ROUNDING = Fraction(1, 10**9)
"""Room for a step such as 1/3, which no float holds exactly."""


def add_model_arguments(parser: ArgumentParser) -> None:
    """MODEL [PROPERTY_FILE] [-c NAME=VALUE[,...]]... [--net NAME]"""
    parser.add_argument("model", metavar="MODEL", help="a PRISM, IOSA, JANI, PNPRO or PNML file")
    parser.add_argument(
        "properties", nargs="?", metavar="PROPERTY_FILE", help="a PRISM property file"
    )
    parser.add_argument(
        "-c",
        "--const",
        dest="constants",
        action="append",
        default=[],
        metavar="NAME=VALUE[,...]",
        help="values for the files' constants; may be repeated. estimate sweeps over "
        "NAME=A,B,C and NAME=START:STEP:END",
    )
    parser.add_argument("--net", metavar="NAME", help="which net, if the file has several")


def load_model(args: Namespace) -> tuple[Model | Builder, ModelData]:
    """What the file holds, and the same as a plain model."""
    constants = {}
    for name, texts in given_constants(args).items():
        if len(texts) > 1:
            raise InputError(f"{name} takes one value here; only 'raresim estimate' sweeps")
        constants[name] = texts[0]
    loaded = load(args.model, constants, properties=args.properties, net=args.net)
    return loaded, data_of(loaded)


def given_constants(args: Namespace) -> dict[str, list[str]]:
    """The texts that -c gives for each name."""
    constants: dict[str, list[str]] = {}
    for option in args.constants:
        texts = None
        for item in filter(str.strip, _BETWEEN_ITEMS.split(option)):
            name, equals, value = map(str.strip, item.partition("="))
            if not equals and texts is not None:
                texts.append(name)
            elif not name or not equals:
                raise InputError(f"-c takes NAME=VALUE, not {item!r} in {option!r}")
            elif name in constants:
                raise InputError(f"-c gives the constant {name} twice")
            else:
                texts = constants[name] = [value]
    return constants


def grid_of(args: Namespace) -> dict[str, list[object]] | None:
    """Each constant's values, if -c asks for a sweep."""
    given = given_constants(args)
    if not any(len(texts) > 1 or _is_range(texts[0]) for texts in given.values()):
        return None
    return {
        name: [v for text in texts for v in _values(name, text)] for name, texts in given.items()
    }


def _is_range(text: str) -> bool:
    return ":" in text and "?" not in text


def _values(name: str, text: str) -> list[object]:
    """One value, or PRISM's START:END or START:STEP:END, in exact steps so that the end is met."""
    from raresim._readers.language.constants import from_text

    what = f"the constant {name}"
    if not _is_range(text):
        return [from_text(text, what)]
    numbers = [from_text(part, what) for part in text.split(":")]
    if len(numbers) > 3:
        raise InputError(f"a range is START:END or START:STEP:END, not {text!r}")
    start, *steps, end = (Fraction(repr(validate.finite(number, what))) for number in numbers)
    step = steps[0] if steps else Fraction(1)
    if step == 0 or (end - start) / step < 0:
        raise InputError(f"the range {text!r} never gets to its end; it reads START:STEP:END")
    count = math.floor((end - start) / step + _ROUNDING) + 1
    check_size(count)
    kind = int if all(isinstance(number, int) for number in numbers[:-1]) else float
    return [kind(start + index * step) for index in range(count)]
