"""The `transitions` section of a config."""

from fractions import Fraction
from typing import Annotated, ClassVar

from pydantic import PlainValidator

from egm_cli.commands.solve.section import Label, read_labels
from egm_cli.config import fields
from egm_cli.config.numbers import quoted, read_ratio
from egm_cli.config.quantities import read_temperature
from egm_cli.config.schema import Section

GROUND, STRONGEST, ALL, INFINITE = "ground", "strongest", "all", "inf"


def _state(value: object) -> str | Label:
    if fields.word(value) == GROUND:
        return GROUND
    labels = read_labels(value, "ground, or one label such as {bound: {1: 1}, top: 2}")
    if len(labels) > 1:
        raise ValueError("expected one label; a sweep over transitions.state takes several")
    return labels[0]


def _finals(value: object) -> str | list[Label]:
    if fields.word(value) in (STRONGEST, ALL):
        return fields.word(value)
    return read_labels(value, "strongest, all, or a list of labels such as [{bound: {1: 1}, top: 2}]")


def _tolerance(value: object) -> Fraction:
    if not Fraction(1, 10**9) <= (tolerance := read_ratio(value)) < 1:
        raise ValueError(f"must be at least 1e-9 and below 1, not {quoted(value)}; `to: all` gives every line")
    return tolerance


def _temperature(value: object) -> Fraction | str:
    if fields.word(value).lstrip("+.") in (INFINITE, "infinite", "infinity", "∞"):
        return INFINITE
    if (temperature := read_temperature(value)) < 0:
        raise ValueError(f"{quoted(value)} is negative; a temperature is 0 or more, or inf")
    if 0 < temperature < Fraction(1, 10**100):
        raise ValueError(f"{quoted(value)} is out of range; give 0, or at least 1e-100")
    return temperature


class TransitionsSection(Section):
    name: ClassVar = "transitions"
    nested: ClassVar = {"state": Label, "to": Label}

    site: fields.Site = 1
    state: Annotated[str | Label, PlainValidator(_state)] = GROUND
    to: Annotated[str | list[Label], PlainValidator(_finals)] = STRONGEST
    tolerance: Annotated[Fraction, PlainValidator(_tolerance)] = Fraction(1, 1000)
    temperature: Annotated[Fraction | str, PlainValidator(_temperature)] | None = None
    effort: fields.Effort = Fraction(1)
