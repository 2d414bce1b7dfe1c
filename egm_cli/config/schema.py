"""The keys of a config, and the one statement of each default."""

import json
from fractions import Fraction
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator, PrivateAttr, TypeAdapter, field_validator

from egm_cli.config import fields
from egm_cli.config.numbers import Number, exact_text, quoted
from egm_cli.config.syntax import Tree, dump_yaml, parse_yaml
from egm_cli.errors import InputError

SWEEP_COMMANDS = ("acsm-scan", "solve", "diagonalize", "classical")


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class ModelSection(Section):
    k: fields.Modulus
    spins: fields.Spins
    z: fields.Positions
    weights: fields.Weights | None = None  # H = −R₁


class AcsmSection(Section):
    """The defaults are the paper's."""

    k: fields.Modulus = Fraction(1, 2)
    a: fields.Position = Number(Fraction(1, 5))
    b: fields.Position = Number(Fraction(3, 5))
    n: fields.Size = 12
    central_spin: fields.Spin = Fraction(1, 2)
    bath_spin: fields.Spin = Fraction(1, 2)
    density: fields.Density | None = None  # uniform


class Label(Section):
    bound: fields.Bound = {}
    top: fields.Whole = 0


class Guess(Section):
    l: fields.Parity
    roots: fields.Roots


def _states(value: object) -> str | list[Label]:
    if fields.word(value) in ("all", "ground"):
        return fields.word(value)
    value = _from_label_text(value)
    if not value or not isinstance(value, dict | list):
        raise ValueError("expected all, ground, or a list of labels such as [{bound: {1: 1}, top: 2}]")
    labels = [value] if isinstance(value, dict) else value
    return TypeAdapter(list[Label]).validate_python([_from_label_text(label) for label in labels])


def _from_label_text(value: object) -> object:
    """A label may be given as the text that a result's `label` column has."""
    return parse_yaml(value, "label") if isinstance(value, str) and value.lstrip().startswith("{") else value


class SolveSection(Section):
    states: Annotated[str | list[Label], PlainValidator(_states)] | None = None  # all; for `acsm`, ground
    guess: Guess | None = None
    digits: fields.Digits | None = None


class Sector(Section):
    l: fields.Parity | None = None
    m: fields.Parity | None = None


def _sector(value: object) -> object:
    """Also `0,1` and [0, 1]."""
    parts = value.split(",") if isinstance(value, str) else value
    if isinstance(parts, list) and not 1 <= len(parts) <= 2:
        raise ValueError("expected L,M with L and M each 0 or 1")
    return dict(zip("lm", parts, strict=False)) if isinstance(parts, list) else parts


class DiagonalizeSection(Section):
    levels: fields.Levels | None = None  # all where that is small, else 6
    sector: Annotated[Sector | None, BeforeValidator(_sector)] = None


class ScanSection(Section):
    nmax: fields.Size = 300
    sizes: fields.Sizes | None = None  # the paper's, then doubling, up to nmax
    top: fields.Top = 0


class ExtrapolateSection(Section):
    degree: fields.Degree | None = None  # the one with the least estimated error
    paths: list[str] | None = None  # outputs/


class SweepSection(Section):
    command: str = SWEEP_COMMANDS[0]
    grid: dict[str, Any]

    @field_validator("command", mode="before")
    @classmethod
    def _known(cls, value: object) -> str:
        if fields.word(value) not in SWEEP_COMMANDS:
            raise ValueError(f"a sweep runs one of {', '.join(SWEEP_COMMANDS)}, not {quoted(value)}")
        return fields.word(value)


class Config(Section):
    model: ModelSection | None = None
    acsm: AcsmSection | None = None
    solve: SolveSection = SolveSection.model_construct()
    diagonalize: DiagonalizeSection = DiagonalizeSection.model_construct()
    scan: ScanSection = ScanSection.model_construct()
    extrapolate: ExtrapolateSection = ExtrapolateSection.model_construct()
    sweep: SweepSection | None = None

    _origins: dict[str, str] = PrivateAttr(default_factory=dict)

    def refuse(self, key: str, problem: str) -> InputError:
        return refusal(self._origins, key, problem)


def refusal(origins: dict[str, str], key: str, problem: str) -> InputError:
    """An error that names `key` and the file or flag that set it. `origins` maps keys to those."""
    related = [name for name in origins if f"{key}.".startswith(f"{name}.") or not name]
    origin = origins[max(related, key=len)] + ": " if related else ""
    return InputError(f"{origin}{key}: {problem}")


def config_text(**sections: Section | dict[str, Any]) -> str:
    """YAML that reads back as these sections."""
    return dump_yaml({name: _plain(section) for name, section in sections.items()})


def _plain(value: object) -> Tree:
    if isinstance(value, Section | dict):
        return {key: _plain(item) for key, item in dict(value).items() if item is not None}
    if isinstance(value, Fraction):
        return exact_text(value)
    if isinstance(value, list | tuple) and not isinstance(value, Number):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return f"{value.real!r}{value.imag:+}i"
    if isinstance(value, str) and value not in ("all", "ground"):
        return json.dumps(value)
    return str(value)
