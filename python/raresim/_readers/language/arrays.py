"""Arrays, which a model holds as one variable for each element, and FIG's functions on them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from raresim import _limits
from raresim._errors import InputError, LimitError
from raresim._model import expressions as ex
from raresim._model.expressions import Expr
from raresim._readers.language.operators import equals

Array = tuple[Expr, ...]
_LONGEST_CHAIN = 32


def check_length(length: int, name: str) -> int:
    """The length, if an array can have it."""
    if length < 1:
        raise InputError(f"{name} must have at least one element, not {length}")
    if length > _limits.ARRAY_LENGTH:
        raise LimitError(f"{name} has more than {_limits.ARRAY_LENGTH:,} elements")
    return length


def position(array: Array, index: Expr, name: str) -> int | None:
    """The value of an index if it is constant, in which case it must be in range."""
    value = ex.constant_of(ex.expect(index, "int", "an index"))
    if value is not None and not 0 <= value < len(array):
        last = len(array) - 1
        raise InputError(f"the index {value} is out of range for {name}, which has 0 to {last}")
    return None if value is None else int(value)


def element(array: Array, index: Expr, name: str) -> Expr:
    at = position(array, index, name)
    return ex.apply("pick", index, *array) if at is None else array[at]


def assigned(
    array: Array, index: Expr, value: Expr, name: str, so_far: Mapping[str, Expr]
) -> dict[str, Expr]:
    """The updates for `name[index] = value`, on top of those made `so_far`."""
    at = position(array, index, name)
    if at is not None:
        return {ex.leaf(array[at]): value}
    return {
        ex.leaf(cell): ex.where(hit, value, so_far.get(ex.leaf(cell), cell))
        for cell, hit in zip(array, _hits(array, index), strict=True)
    }


def _hits(array: Array, index: Expr) -> list[Expr]:
    """For each element, whether the index points at it. The first fails if it points at none."""
    first = ex.apply("pick", index, True, *[ex.lift(False)] * (len(array) - 1))
    return [first, *(index == at for at in range(1, len(array)))]


def first_that_holds(cases: Sequence[tuple[Expr, Expr]], otherwise: Expr) -> Expr:
    """The value of the first case whose condition holds. Many cases stay shallow."""
    if len(cases) > _LONGEST_CHAIN:
        early, late = cases[: len(cases) // 2], cases[len(cases) // 2 :]
        return ex.where(
            ex.any_of(condition for condition, _ in early),
            first_that_holds(early, otherwise),
            first_that_holds(late, otherwise),
        )
    for condition, value in reversed(cases):
        otherwise = ex.where(condition, value, otherwise)
    return otherwise


def is_set(cell: Expr) -> Expr:
    return cell if cell.type == "bool" else cell != 0


def matches(array: Array, value: Expr) -> list[Expr]:
    """For each element, whether it has that value. As in FIG, true is 1."""
    return [equals(cell, value) if cell.type == value.type else cell == value for cell in array]


class Search:
    """The first of some positions at which a test holds, or -1."""

    def __init__(self, tests: Iterable[tuple[int, Expr]]) -> None:
        self._tests = dict(tests)
        self._ranks = {at: rank for rank, at in enumerate(self._tests)}
        self._misses = [~test for test in self._tests.values()]
        cases = [(test, ex.lift(at)) for at, test in self._tests.items()]
        self.result = first_that_holds(cases, ex.lift(-1))

    def finds(self, at: int) -> Expr:
        """`result == at`, in a form that reads few elements and is mostly settled by the first."""
        if at not in self._tests:
            return ex.all_of(self._misses) if at == -1 else ex.lift(False)
        return ex.all_of([self._tests[at], *self._misses[: self._ranks[at]]])


def first_equal(array: Array, value: Expr) -> Search:
    return Search(enumerate(matches(array, value)))


def last_equal(array: Array, value: Expr) -> Search:
    return Search(reversed(list(enumerate(matches(array, value)))))


class FirstSet:
    """The first position that is set, but for one, or -1.

    A model asks this for each position in turn, so the answers share the array's halves.
    """

    def __init__(self, array: Array) -> None:
        self._tests = [is_set(cell) for cell in array]
        self._spans: dict[tuple[int, int, int | None], tuple[Expr, Expr]] = {}

    def but(self, excluded: Expr) -> Expr:
        at = ex.constant_of(ex.expect(excluded, "int", "the position to leave out"))
        if at is None:
            return Search((i, test & (excluded != i)) for i, test in enumerate(self._tests)).result
        return self._span(0, len(self._tests), int(at))[1]

    def _span(self, start: int, stop: int, excluded: int | None) -> tuple[Expr, Expr]:
        """Whether any in the span is set, and the first."""
        if excluded is not None and not start <= excluded < stop:
            excluded = None
        key, middle = (start, stop, excluded), (start + stop) // 2
        if key not in self._spans:
            if stop - start <= _LONGEST_CHAIN:
                cases = [(self._tests[i], ex.lift(i)) for i in range(start, stop) if i != excluded]
                found = ex.any_of(test for test, _ in cases), first_that_holds(cases, ex.lift(-1))
            else:
                early = self._span(start, middle, excluded)
                late = self._span(middle, stop, excluded)
                either = Expr("or", "bool", (early[0], late[0]))  # not merged, so as to be shared
                found = either, ex.where(*early, late[1])
            self._spans[key] = found
        return self._spans[key]


def _from(array: Array, start: Expr) -> list[tuple[int, Expr, Expr]]:
    """Each position from `start` on, with its number and the condition that it is included."""
    at = position(array, start, "the array")
    if at is not None:
        return [(i, ex.as_number(array[i]), ex.lift(True)) for i in range(at, len(array))]
    first = _hits(array, start)[0]
    return [(i, ex.as_number(cell), start <= i if i else first) for i, cell in enumerate(array)]


def _check_square(length: int) -> None:
    if length * length > _limits.EXPRESSION_SIZE:
        raise LimitError(f"this function takes over {_limits.EXPRESSION_SIZE:,} terms to write out")


def _extreme_from(op: str, array: Array, start: Expr) -> Search:
    cells = _from(array, start)
    _check_square(len(cells))
    last = cells[-1][1]
    best = ex.apply(op, *(ex.where(inside, cell, last) for _, cell, inside in cells))
    return Search((at, inside & (cell == best)) for at, cell, inside in cells)


def least_from(array: Array, start: Expr) -> Search:
    return _extreme_from("min", array, start)


def greatest_from(array: Array, start: Expr) -> Search:
    return _extreme_from("max", array, start)


def sum_from(array: Array, start: Expr) -> Expr:
    return ex.total(ex.where(inside, cell, 0) for _, cell, inside in _from(array, start))


def sum_of_greatest(array: Array, count: Expr) -> Expr:
    """An element counts if fewer than `count` go before it, in falling order."""
    _check_square(4 * len(array))
    cells = [ex.as_number(cell) for cell in array]
    ranks = (
        ex.total(
            other >= cell if j < i else other > cell for j, other in enumerate(cells) if j != i
        )
        for i, cell in enumerate(cells)
    )
    return ex.total(ex.where(r < count, cell, 0) for r, cell in zip(ranks, cells, strict=True))


def consecutive(array: Array, count: Expr) -> Expr:
    """Whether `count` neighbours are all set."""
    cells = [is_set(cell) for cell in array]
    length = ex.constant_of(ex.expect(count, "int", "the count of neighbours"))
    if length is None:
        _check_square(len(cells))
        runs = [ex.lift(0)]
        for cell in cells:
            runs.append(ex.where(cell, runs[-1] + 1, 0))
        return (count >= 0) & (ex.maximum(*runs) >= count)
    starts = range(len(cells) - int(length) + 1 if length >= 0 else 0)
    _check_square(round((len(starts) * abs(length)) ** 0.5))
    return ex.any_of(ex.all_of(cells[start : start + int(length)]) for start in starts)


def aged(array: Array, newest: Expr) -> dict[str, Expr]:
    """The updates of FIG's `broken`: that element becomes 1, and the others that are set grow."""
    at = position(array, newest, "the array")
    hits = _hits(array, newest) if at is None else [ex.lift(i == at) for i in range(len(array))]
    return {
        ex.leaf(cell): ex.where(hit, 1, ex.where(cell != 0, cell + 1, 0))
        for cell, hit in zip(array, hits, strict=True)
    }
