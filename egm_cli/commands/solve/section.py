"""The `solve` section of a config."""

from typing import Annotated, ClassVar

from pydantic import PlainValidator, TypeAdapter, model_validator

from egm_cli.config import fields
from egm_cli.config.numbers import read_complex
from egm_cli.config.schema import Section
from egm_cli.config.syntax import parse_yaml

MOST_DIGITS = 1000


def _roots(value: object) -> list[complex]:
    """In the limits of k a state can have no finite root."""
    return [] if value == [] else fields.each(read_complex, "[0.28, 0.26+0.12i, 0.26-0.12i]")(value)


class Label(Section):
    """It has `quanta`, for a state in a field, or else `bound` and `top`."""

    bound: Annotated[dict[int, int], PlainValidator(fields.counts_by_site("site: number of bound roots"))] | None = None
    top: fields.Whole | None = None
    quanta: Annotated[dict[int, int], PlainValidator(fields.counts_by_site("site: number of quanta"))] | None = None

    @model_validator(mode="before")
    @classmethod
    def _of_one_kind(cls, keys: object) -> object:
        if not isinstance(keys, dict):
            return keys
        if "quanta" not in keys:
            return {"top": "0"} | keys | {"bound": keys.get("bound") or {}}
        if keys.keys() & {"bound", "top"}:
            raise ValueError("a label has `quanta` in a field, and `bound` and `top` without one; not both")
        return keys | {"quanta": keys["quanta"] or {}}


class Guess(Section):
    l: fields.Parity | None = None  # there is none in a field
    roots: Annotated[list[complex], PlainValidator(_roots)]


def _states(value: object) -> str | list[Label]:
    if fields.word(value) in ("all", "ground"):
        return fields.word(value)
    return read_labels(value, "all, ground, or a list of labels such as [{bound: {1: 1}, top: 2}]")


def read_labels(value: object, expected: str) -> list[Label]:
    """One label, or a list."""
    value = _from_label_text(value)
    if not value or not isinstance(value, dict | list):
        raise ValueError(f"expected {expected}")
    labels = [value] if isinstance(value, dict) else value
    return TypeAdapter(list[Label]).validate_python([_from_label_text(label) for label in labels])


def _from_label_text(value: object) -> object:
    """A label may be given as the text that a result's `label` column has."""
    return parse_yaml(value, "label") if isinstance(value, str) and value.lstrip().startswith("{") else value


WhichStates = Annotated[str | list[Label], PlainValidator(_states)]


class SolveSection(Section):
    name: ClassVar = "solve"
    nested: ClassVar = {"states": Label, "guess": Guess}
    supersedes: ClassVar = {"states": "guess"}

    states: WhichStates | None = None  # all; for `acsm` and `pairing`, ground
    guess: Guess | None = None
    digits: Annotated[int, PlainValidator(fields.between(1, MOST_DIGITS))] | None = None
