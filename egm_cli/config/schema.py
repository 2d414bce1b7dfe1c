"""The sections of a config: their base, those that describe a system, and their way back to text."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Annotated, Any, ClassVar, TypeVar, cast

from pydantic import BaseModel, ConfigDict, PlainValidator

from egm_cli.config import fields
from egm_cli.config.nuclei import read_nuclei
from egm_cli.config.numbers import Number, exact_text, read_ratio
from egm_cli.config.quantities import read_unit, read_zero_field
from egm_cli.config.syntax import Lines, Tree, dump_yaml
from egm_cli.errors import InputError
from egm_cli.gaudin.elliptic import RATIONAL, modulus_text
from egm_cli.sample.nuclei import NucleiTable


class Section(BaseModel):
    """A command's own keys are a subclass of this, with the one statement of each default."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    name: ClassVar[str]  # in the config
    nested: ClassVar[dict[str, type["Section"]]] = {}  # keys that hold sections, or lists of them
    supersedes: ClassVar[dict[str, str]] = {}  # setting a key in a later layer takes back one that would win over it
    dotted: ClassVar[tuple[str, ...]] = ()  # keys whose entries are named like config keys, as "acsm.k"


Sections = Mapping[str, type[Section]]
OneSection = TypeVar("OneSection", bound=Section)


class ModelSection(Section):
    k: fields.Modulus
    spins: fields.Spins
    z: fields.Positions
    weights: fields.Weights | None = None  # H = −R₁
    field: fields.Field | None = None


class AcsmSection(Section):
    """The defaults are the paper's."""

    k: fields.Modulus = Fraction(1, 2)
    a: fields.Position = Number(Fraction(1, 5))
    b: fields.Position = Number(Fraction(3, 5))
    n: fields.Size = 12
    central_spin: fields.Spin = Fraction(1, 2)
    bath_spin: fields.Spin = Fraction(1, 2)
    density: fields.Density | None = None  # uniform
    field: fields.Field | None = None


class EvenLevels(Section):
    """ε = spacing × (1, 2, … count)."""

    count: fields.Site
    spacing: fields.Ratio = Fraction(1)


def _levels(value: object) -> list[Fraction] | EvenLevels:
    if isinstance(value, dict):
        return EvenLevels.model_validate(value)
    return fields.each(read_ratio, "[1, 2, 3.5], or {count: 100, spacing: 1}")(value)


def _degeneracy(value: object) -> int:
    if (states := fields.between(2, 4 * fields.LARGEST_SPIN)(value)) % 2:
        raise ValueError(f"{states} is odd, but the states of a level come in pairs, as m and -m do in a shell")
    return states


def _degeneracies(value: object) -> int | list[int]:
    return fields.each(_degeneracy, "[2, 4, 6]")(value) if isinstance(value, list) else _degeneracy(value)


class PairingSection(Section):
    nested: ClassVar = {"levels": EvenLevels}

    levels: Annotated[list[Fraction] | EvenLevels, PlainValidator(_levels)]
    degeneracy: Annotated[int | list[int], PlainValidator(_degeneracies)] = 2
    g: fields.Ratio
    pairs: fields.Whole | None = None  # half of what fits
    unpaired: Annotated[dict[int, int], PlainValidator(fields.counts_by_site("level: particles"))] | None = None

    @property
    def k(self) -> float:
        return RATIONAL

    @property
    def energies(self) -> list[Fraction]:
        levels = self.levels
        return levels if isinstance(levels, list) else [levels.spacing * n for n in range(1, levels.count + 1)]


class SampleSection(Section):
    unit: Annotated[str, PlainValidator(read_unit)] | None = None  # it has no default, and its absence is explained
    spin: fields.Spin = Fraction(1, 2)
    g: fields.Tensor | None = None  # the free electron's, or 1 without units
    field: fields.Field = [Fraction(0)] * 3
    zero_field: Annotated[Any, PlainValidator(read_zero_field)] | None = None
    nuclei: Annotated[NucleiTable, PlainValidator(read_nuclei)] | None = None


SYSTEMS: Sections = {"model": ModelSection, "acsm": AcsmSection, "pairing": PairingSection, "sample": SampleSection}
FILE_KEYS = ("sample.nuclei",)  # a text here names a file, from the folder of the config
SET_AS_A_WHOLE = {  # unless they are mappings, since the rest of their value would be lost
    "sample.field": "the field is given by its components; to set this, give it as {size: 50 uT, theta: 90, phi: 0}",
    **dict.fromkeys(
        ("model.field", "acsm.field"),
        "the field is given by its components; to set this, give it as {size: 2, theta: 90, phi: 0}",
    ),
    "sample.zero_field": "the splitting is given as a tensor; to set this, give it as {D: 2870, E: 0}",
    "pairing.levels": "the levels are listed; to set this, give them as {count: 100, spacing: 1}",
    "sample.nuclei": "one entry cannot be set; give the whole list, or the name of a table",
}


@dataclass(frozen=True)
class Config:
    """The checked sections that were given. `origins` maps keys to the file or flag that set them."""

    sections: dict[str, Section] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict, compare=False)

    @property
    def model(self) -> ModelSection | None:
        return cast(ModelSection | None, self.sections.get("model"))

    @property
    def acsm(self) -> AcsmSection | None:
        return cast(AcsmSection | None, self.sections.get("acsm"))

    @property
    def pairing(self) -> PairingSection | None:
        return cast(PairingSection | None, self.sections.get("pairing"))

    @property
    def system_name(self) -> str:
        """Of the section that describes the system."""
        return system_among(self.sections)

    @property
    def sample(self) -> SampleSection | None:
        return cast(SampleSection | None, self.sections.get("sample"))

    def section(self, kind: type[OneSection]) -> OneSection:
        """As it was given, or with all its defaults."""
        return cast(OneSection, self.sections.get(kind.name) or kind.model_construct())

    def refuse(self, key: str, problem: str) -> InputError:
        return refusal(self.origins, key, problem)


def system_among(sections: Mapping[str, object]) -> str:
    """Without any, the system is the paper's."""
    return next((name for name in SYSTEMS if name in sections), "acsm")


def refusal(origins: dict[str, str], key: str, problem: str) -> InputError:
    """An error that names `key` and the file or flag that set it. `origins` maps keys to those."""
    related = [name for name in origins if f"{key}.".startswith(f"{name}.") or not name]
    origin = origins[max(related, key=len)] + ": " if related else ""
    return InputError(f"{origin}{key}: {problem}")


def config_text(**sections: Section | dict[str, Any]) -> str:
    """YAML that reads back as these sections."""
    return dump_yaml({name: _plain(section) for name, section in sections.items()})


def _plain(value: object, in_list: bool = False) -> Tree:
    """A string in a list is a user's text, and is quoted. Any other is a word of ours, such as `all`."""
    if isinstance(value, Lines):
        return value
    if isinstance(value, Section | dict):
        return {key: _plain(item) for key, item in dict(value).items() if item is not None}
    if isinstance(value, Fraction):
        return exact_text(value)
    if isinstance(value, list | tuple) and not isinstance(value, Number):
        return [_plain(item, in_list=True) for item in value]
    if isinstance(value, float) and value == RATIONAL:
        return modulus_text(value)
    if isinstance(value, complex):
        return f"{value.real!r}{value.imag:+}i"
    if isinstance(value, str) and in_list:
        return json.dumps(value)
    return str(value)
