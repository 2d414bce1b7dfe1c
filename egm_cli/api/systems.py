"""The systems that the functions take, and their way into a config."""

import copy
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence, ValuesView
from dataclasses import KW_ONLY, dataclass, replace
from fractions import Fraction
from typing import Any

from egm_cli import commands
from egm_cli.arrays import Array
from egm_cli.config.nuclei.arrays import headings_of, read_arrays
from egm_cli.config.raw import RawConfig
from egm_cli.config.samples import GivenSample
from egm_cli.config.syntax import DEEPEST, as_text
from egm_cli.config.systems import build_model, build_system, field_of, system_section
from egm_cli.errors import InputError
from egm_cli.gaudin.elliptic import periods
from egm_cli.results.record import WARNING

Number = float | Fraction | str
"""A string is read as in a config: "3/2", or "0.5K" for a position. A float stands for its shortest decimal."""

Field = Sequence[Number] | Array | Mapping[str, Number]
"""Three components, or {"size": ..., "theta": ..., "phi": ...} with the angles in degrees."""


class _System:
    def _copy_arguments(self) -> None:
        """So that the system stays as it was made, whatever becomes of the caller's arrays and lists."""
        for name, value in vars(self).items():
            object.__setattr__(self, name, _copied(value))

    @property
    def K(self) -> float:
        """The quarter period K(k). Infinite at k = 1."""
        return self._periods()[0]

    @property
    def Kp(self) -> float:
        """The other quarter period, K′(k). Infinite at k = 0."""
        return self._periods()[1]

    def _periods(self) -> tuple[float, float]:
        (section,) = system_section(raw_config_of(self).validate()).values()
        return periods(float(section.k))


def _copied(value: Any, depth: int = 0) -> Any:
    if isinstance(value, list | tuple | Iterator | ValuesView) and depth <= DEEPEST:
        items = [_copied(item, depth + 1) for item in value]
        return tuple(items) if isinstance(value, tuple) else items
    return copy.copy(value)


@dataclass(frozen=True, eq=False)
class Model(_System):
    """H = Σ weightsᵢ Rᵢ for `spins` at the sites `z`, with modulus `k`.

    `k` may be "rational". `spins` may be one value for all sites. Without `weights`, H = −R₁. With a `field` b, each Rᵢ
    gains −b·Sᵢ. Raises InputError if it is no model.
    """

    k: Number
    spins: Number | Sequence[Number] | Array
    z: Sequence[Number] | Array
    weights: Sequence[Number] | Array | None = None
    field: Field | None = None

    def __post_init__(self) -> None:
        self._copy_arguments()
        build_model(raw_config_of(self).validate())


@dataclass(frozen=True, eq=False)
class CentralSpin(_System):
    """The anisotropic central spin model. What is left out has the paper's value, as in a config's `acsm`."""

    _: KW_ONLY
    k: Number | None = None
    a: Number | None = None
    b: Number | None = None
    n: int | None = None
    central_spin: Number | None = None
    bath_spin: Number | None = None
    density: Sequence[Sequence[Number]] | Array | None = None
    field: Field | None = None

    def __post_init__(self) -> None:
        self._copy_arguments()
        build_system(config := raw_config_of(self).validate())
        field_of(config, (config.acsm and config.acsm.field) or [])

    def __repr__(self) -> str:
        given = (f"{key}={value!r}" for key, value in vars(self).items() if value is not None)
        return f"CentralSpin({', '.join(given)})"


@dataclass(frozen=True, eq=False)
class Pairing(_System):
    """Richardson's model H = Σ εᵢ nᵢ − g Σ Pᵢ† Pⱼ, as in a config's `pairing`.

    `levels` are the εᵢ, or {"count": ..., "spacing": ...}. By default each has a `degeneracy` of 2, the `pairs` are
    half of those that fit, and no level has `unpaired` particles, which are given as {level: number}.
    """

    levels: Sequence[Number] | Array | Mapping[str, Number]
    _: KW_ONLY
    g: Number
    degeneracy: int | Sequence[int] | Array | None = None
    pairs: int | None = None
    unpaired: Mapping[int, int] | None = None

    def __post_init__(self) -> None:
        self._copy_arguments()
        build_model(raw_config_of(self).validate())


@dataclass(frozen=True, eq=False)
class Sample:
    """A central spin and its nuclei, in the laboratory's units, as in a config's `sample`.

    `nuclei` is a list of dicts, the path of a table, or the columns of one as a mapping of arrays or a pandas frame. It
    is read at once. `unit` is that of A, Q and `zero_field`, and is required. Raises InputError if it is no sample.
    """

    nuclei: Any = None
    _: KW_ONLY
    unit: str | None = None
    spin: Number | None = None
    g: Number | Sequence[Any] | Array | None = None
    field: Field | None = None
    zero_field: Mapping[str, Number] | Sequence[Any] | Array | None = None

    def __post_init__(self) -> None:
        for name in ("g", "field", "zero_field"):
            object.__setattr__(self, name, _copied(getattr(self, name)))
        if (headings := headings_of(self.nuclei)) is not None:
            try:
                object.__setattr__(self, "nuclei", read_arrays(self.nuclei, headings))
            except ValueError as error:
                raise InputError(f"sample.nuclei: {error}") from None
        given = GivenSample(raw_config_of(self).validate())
        object.__setattr__(self, "nuclei", given.sample.nuclei)
        warn_of(given.notes, stacklevel=3)

    def __repr__(self) -> str:
        return f"<Sample: {' '.join(GivenSample(raw_config_of(self).validate()).notes)}>"


_SECTION_OF = {Model: "model", CentralSpin: "acsm", Pairing: "pairing", Sample: "sample"}


def warn_of(notes: Iterable[str], stacklevel: int = 2) -> None:
    """Those that are warnings become Python's. `stacklevel` counts from the caller."""
    for note in notes:
        if note.startswith(WARNING):
            warnings.warn(note.removeprefix(WARNING).strip(), stacklevel=stacklevel + 1)


def config_in_field(system: _System | Sample, field: Field | None, **sections: dict[str, Any]) -> RawConfig:
    raw_config = raw_config_of(system, **sections)
    return replace(raw_config.in_field(field, "field"), origins=raw_config.origins)


def raw_config_of(system: _System | Sample | None, **sections: dict[str, Any]) -> RawConfig:
    if system is not None:
        name = next((name for kind, name in _SECTION_OF.items() if isinstance(system, kind)), None)
        if name is None:
            raise InputError(f"expected a Model or a CentralSpin, a Pairing or a Sample, not {type(system).__name__}")
        sections[name] = vars(system)
    given = {name: {key: value for key, value in keys.items() if value is not None} for name, keys in sections.items()}
    return commands.raw_config(as_text(given))
