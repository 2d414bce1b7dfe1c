"""The kinds of value that a config holds, each with its reader."""

from collections.abc import Callable
from fractions import Fraction
from typing import Annotated, Any, TypeVar

from pydantic import PlainValidator

from egm_cli.acsm.system import MOST_SPINS
from egm_cli.config.numbers import Number, quoted, read_integer, read_number, read_ratio
from egm_cli.config.quantities import read_field
from egm_cli.config.tensors import read_tensor
from egm_cli.gaudin.elliptic import RATIONAL, modulus_text

LARGEST_SPIN = 1000

Item = TypeVar("Item")


def each(read: Callable[[object], Item], example: str) -> Callable[[object], list[Item]]:
    def read_list(value: object) -> list[Item]:
        if not isinstance(value, list) or not value:
            raise ValueError(f"expected a list such as {example}, not {quoted(value) if value != [] else '[]'}")
        items: list[Item] = []
        try:
            items.extend(map(read, value))
        except ValueError as error:
            raise ValueError(f"item {len(items) + 1}: {error}") from None
        return items

    return read_list


def between(least: int, most: int) -> Callable[[object], int]:
    def read(value: object) -> int:
        if not least <= (number := read_integer(value)) <= most:
            allowed = "0 or 1" if most == 1 else f"from {least} to the limit of {most:,}"
            raise ValueError(f"must be {allowed}, not {quoted(value)}")
        return number

    return read


def word(value: object) -> str:
    return value.strip().lower().replace("_", "-") if isinstance(value, str) else ""


def _switch(value: object) -> bool:
    if word(value) not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError(f"expected true or false, not {quoted(value)}")
    return word(value) in ("true", "yes", "on", "1")


def _modulus(value: object) -> Fraction | float:
    if word(value) == modulus_text(RATIONAL):
        return RATIONAL
    is_another_word = word(value).isalpha() and len(word(value)) > len("false")
    if is_another_word or not 0 <= (k := read_ratio(value)) <= 1:
        raise ValueError(f"the modulus must be from 0 to 1, or `rational`, not {quoted(value)}")
    return k


def counts_by_site(what: str) -> Callable[[object], dict[int, int]]:
    """For {site: count}, where `what` tells a user so."""

    def read(value: object) -> dict[int, int]:
        if not isinstance(value, dict | None):
            raise ValueError(f"expected {{{what}}}, such as {{1: 1}}")
        counts = {read_integer(site): read_integer(count) for site, count in (value or {}).items()}
        if len(counts) < len(value or {}):
            raise ValueError(f"a {what.partition(':')[0]} is repeated; keep one")
        return counts

    return read


def _spin(value: object) -> Fraction:
    spin = read_ratio(value)
    if spin.denominator > 2 or not 0 < spin <= LARGEST_SPIN:
        raise ValueError(f"{quoted(value)} is not a spin; spins are 1/2, 1, 3/2, ... up to {LARGEST_SPIN}")
    return spin


def _spins(value: object) -> Fraction | list[Fraction]:
    return each(_spin, "[1/2, 1]")(value) if isinstance(value, list) else _spin(value)


def _corner(value: object) -> tuple[Number, Fraction]:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError("expected a pair [z, density]")
    if (density := read_ratio(value[1])) < 0:
        raise ValueError("a density cannot be negative")
    return read_number(value[0]), density


LARGEST_EFFORT = 10_000


def _effort(value: object) -> Fraction:
    if not Fraction(1, 100) <= (effort := read_ratio(value)) <= LARGEST_EFFORT:
        raise ValueError(f"must be from 0.01 to {LARGEST_EFFORT:,}, not {quoted(value)}")
    return effort


read_size = between(3, MOST_SPINS)


Modulus = Annotated[Fraction | float, PlainValidator(_modulus)]
Spin = Annotated[Fraction, PlainValidator(_spin)]
Spins = Annotated[Fraction | list[Fraction], PlainValidator(_spins)]
Position = Annotated[Number, PlainValidator(read_number)]
Positions = Annotated[list[Number], PlainValidator(each(read_number, "[0, 0.2, 0.4]"))]
Weights = Annotated[list[Fraction], PlainValidator(each(read_ratio, "[-1, 0, 0]"))]
Density = Annotated[list[tuple[Number, Fraction]], PlainValidator(each(_corner, "[[0.2, 1], [0.6, 3]]"))]
Tensor = Annotated[Any, PlainValidator(lambda value: read_tensor(value, read_ratio))]
Field = Annotated[list[Fraction], PlainValidator(read_field)]
Effort = Annotated[Fraction, PlainValidator(_effort)]
Size = Annotated[int, PlainValidator(read_size)]
Parity = Annotated[int, PlainValidator(between(0, 1))]
Site = Annotated[int, PlainValidator(between(1, MOST_SPINS))]
Ratio = Annotated[Fraction, PlainValidator(read_ratio)]
Switch = Annotated[bool, PlainValidator(_switch)]
Whole = Annotated[int, PlainValidator(read_integer)]
