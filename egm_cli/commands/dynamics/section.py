"""The `dynamics` section of a config."""

from fractions import Fraction
from typing import Annotated, ClassVar

from pydantic import PlainValidator

from egm_cli.autocorrelation.choice import AUTO, METHODS
from egm_cli.config import fields
from egm_cli.config.numbers import quoted, read_ratio
from egm_cli.config.quantities import read_time
from egm_cli.config.schema import Section

AXES = ("xx", "yy", "zz")
OFF_DIAGONAL = ("xy", "xz", "yx", "yz", "zx", "zy")

USUAL_POINTS = 201
MOST_POINTS = 100_001
LARGEST_SEED = 2**128 - 1  # the entropy of a SeedSequence

_SMALLEST = Fraction(1, 10**100)


def _time(value: object) -> Fraction:
    if (time := read_time(value)) < 0:
        raise ValueError(f"{quoted(value)} is negative; C(−t) is the transpose of C(t), so give times from 0 on")
    if 0 < time < _SMALLEST:
        raise ValueError(f"{quoted(value)} is out of range; times start at 1e-100")
    return time


def _span(value: object) -> Fraction:
    if not (time := _time(value)):
        raise ValueError("must be greater than 0")
    return time


def _times(value: object) -> list[Fraction]:
    times = fields.each(_time, "[0, 0.1, 1, 10]")(value)
    if len(times) > MOST_POINTS:
        raise ValueError(f"{len(times):,} times are past the limit of {MOST_POINTS:,}")
    return times


def _tolerance(value: object) -> Fraction:
    if not Fraction(1, 10**12) <= (tolerance := read_ratio(value)) <= Fraction(1, 4):
        raise ValueError(f"must be from 1e-12 to 0.25, which is C(0) of a spin 1/2, not {quoted(value)}")
    return tolerance


def _method(value: object) -> str:
    if fields.word(value) not in (AUTO, *METHODS):
        raise ValueError(f"{quoted(value)} is no method; they are {AUTO}, {', '.join(METHODS)}")
    return fields.word(value)


class DynamicsSection(Section):
    name: ClassVar = "dynamics"
    supersedes: ClassVar = {"tmax": "times", "points": "times"}

    site: fields.Site = 1
    tmax: Annotated[Fraction, PlainValidator(_span)] | None = None  # from the system
    points: Annotated[int, PlainValidator(fields.between(2, MOST_POINTS))] | None = None
    times: Annotated[list[Fraction], PlainValidator(_times)] | None = None
    field: fields.Field = [Fraction(0)] * 3
    tolerance: Annotated[Fraction, PlainValidator(_tolerance)] = Fraction(1, 500)
    seed: Annotated[int, PlainValidator(fields.between(0, LARGEST_SEED))] = 0
    method: Annotated[str, PlainValidator(_method)] = AUTO
    effort: fields.Effort = Fraction(1)
