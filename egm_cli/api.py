"""The Python API: the commands as functions, through the same checks and the same runs."""

import copy
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, ValuesView
from dataclasses import KW_ONLY, dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, cast

import numpy as np

from egm_cli import commands
from egm_cli.arrays import Array
from egm_cli.commands.classical import ClassicalRun
from egm_cli.commands.correlations.run import CorrelationsRun
from egm_cli.commands.diagonalize.run import DiagonalizeRun
from egm_cli.commands.dynamics.run import DynamicsRun
from egm_cli.commands.dynamics.section import LARGEST_SEED
from egm_cli.commands.extrapolate.run import ExtrapolateRun, read_scans
from egm_cli.commands.plot import read_broadening
from egm_cli.commands.scan.run import ScanRun
from egm_cli.commands.solve.run import SolveRun
from egm_cli.commands.transitions.run import TransitionsRun
from egm_cli.config.nuclei.arrays import headings_of, read_arrays
from egm_cli.config.raw import RawConfig
from egm_cli.config.samples import GivenSample, listed_spins
from egm_cli.config.schema import SYSTEMS, Config
from egm_cli.config.syntax import DEEPEST, as_text
from egm_cli.config.systems import build_model, build_system, field_of, system_section
from egm_cli.config.text import user_path
from egm_cli.engine.execution import execute, in_memory
from egm_cli.engine.run import Run
from egm_cli.engine.unused import on_unused_keys
from egm_cli.errors import InputError, SolverError
from egm_cli.gaudin.elliptic import periods
from egm_cli.report.figures import import_matplotlib, new_axes
from egm_cli.results import hdf5
from egm_cli.results.record import WARNING, with_plain_text
from egm_cli.results.record import Result as Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from scipy.sparse import csr_array

Number = float | Fraction | str
"""A string is read as in a config: "3/2", or "0.5K" for a position. A float stands for its shortest decimal."""

Field = Sequence[Number] | Array | Mapping[str, Number]
"""Three components, or {"size": ..., "theta": ..., "phi": ...} with the angles in degrees."""

FilePath = str | os.PathLike[str]

Seed = int | np.integer[Any] | Sequence[int] | np.random.SeedSequence | np.random.BitGenerator | np.random.Generator
"""What `numpy.random.default_rng` takes."""

Label = Mapping[str, Any] | str
States = Label | Iterable[Label] | Array
"""Besides "all" and "ground": a label or several, as dicts or as the text of a result's `label` column."""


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
        (section,) = system_section(_raw_config(self).validate()).values()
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
        build_model(_raw_config(self).validate())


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
        build_system(config := _raw_config(self).validate())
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
        build_model(_raw_config(self).validate())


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
        given = GivenSample(_raw_config(self).validate())
        object.__setattr__(self, "nuclei", given.sample.nuclei)
        for note in given.notes:
            if note.startswith(WARNING):
                warnings.warn(note.removeprefix(WARNING).strip(), stacklevel=3)

    def __repr__(self) -> str:
        return f"<Sample: {' '.join(GivenSample(_raw_config(self).validate()).notes)}>"


_SECTION_OF = {Model: "model", CentralSpin: "acsm", Pairing: "pairing", Sample: "sample"}


def solve(
    system: Model | CentralSpin | Pairing,
    states: States | None = None,
    *,
    guess: Mapping[str, Any] | None = None,
    digits: int | None = None,
    field: Field | None = None,
    output: FilePath | None = None,
    force: bool = False,
) -> Result:
    """Eigenstates from the Bethe equations: by default all of a Model, and the ground state of the other systems.

    `states` may list labels, such as {"bound": {1: 1}, "top": 2}, or in a field {"quanta": {1: 1}}; `guess` is
    {"l": 0, "roots": [...]}. `field` replaces that of the system, and must be integrable.
    Like all functions here, it writes a file only if `output` names one, and `force` replaces another run in it.
    """
    raw_config = _in_field(system, field, solve={"states": states, "guess": guess, "digits": digits})
    return _carry_out(SolveRun, raw_config, output, force)


def diagonalize(
    system: Model | CentralSpin | Pairing | Sample,
    levels: int | Literal["all"] | None = None,
    *,
    sector: Sequence[int] | None = None,
    vectors: bool = False,
    field: Field | None = None,
    output: FilePath | None = None,
    force: bool = False,
) -> Result:
    """The lowest `levels` (by default all up to 4096 states, else 6), in all sectors or in `sector` = (l, m).

    With `vectors`, `result["vectors"]` has an eigenvector for each row, in the basis of `hamiltonian`. `field` replaces
    that of the system.
    """
    raw_config = _in_field(system, field, diagonalize={"levels": levels, "sector": sector, "vectors": vectors})
    return _carry_out(DiagonalizeRun, raw_config, output, force)


def hamiltonian(system: Model | CentralSpin | Pairing | Sample, *, field: Field | None = None) -> "csr_array":
    """H as a sparse array, in the product basis of `numpy.kron`: site 1 is slowest, and Sᶻ runs from +s down.

    That of a Sample is in its unit, with the central spin first and then the nuclei in their order. That of a Pairing
    has all numbers of pairs, and those of each level run from 0 up.
    """
    from egm_cli.exact import any_spins, levels

    config = _in_field(system, field).validate()
    if config.sample:
        return any_spins.full_matrix(listed_spins(config, GivenSample(config).sample))
    return levels.full_matrix(build_model(config))


def correlations(
    system: Model | CentralSpin | Pairing,
    states: States | None = None,
    *,
    site: int = 1,
    field: Field | None = None,
    output: FilePath | None = None,
    force: bool = False,
) -> Result:
    """⟨S_site S_partner⟩ along each axis for every other site, in the ground state or in `states` as for `solve`."""
    raw_config = _in_field(system, field, correlations={"states": states, "site": site})
    return _carry_out(CorrelationsRun, raw_config, output, force)


def transitions(
    system: Model | CentralSpin | Pairing | Sample,
    state: Label | None = None,
    *,
    site: int = 1,
    to: States | None = None,
    tolerance: Number | None = None,
    temperature: Number | None = None,
    field: Field | None = None,
    effort: Number | None = None,
    output: FilePath | None = None,
    force: bool = False,
) -> Result:
    """The lines of one spin, from the ground state, from a labelled `state`, or at a `temperature`.

    `to` is "strongest", "all", or labels. `result["elements"]` has ⟨m|Sᵢᵅ|n⟩ of each row for all sites, and
    `result["summary/missing"]` the share of the weight that is in no row. `field` replaces that of the system.
    """
    section: dict[str, Any] = {"site": site, "state": state, "to": to, "tolerance": tolerance}
    section |= {"temperature": temperature, "effort": effort}
    return _carry_out(TransitionsRun, _in_field(system, field, transitions=section), output, force)


def dynamics(
    system: Model | CentralSpin | Sample,
    *,
    site: int = 1,
    tmax: Number | None = None,
    points: int | None = None,
    times: Sequence[Number] | Array | None = None,
    field: Field | None = None,
    tolerance: Number | None = None,
    seed: Seed | None = None,
    method: str | None = None,
    effort: Number | None = None,
    output: FilePath | None = None,
    force: bool = False,
) -> Result:
    """The autocorrelation of one spin at infinite temperature. `result["spectrum/xx"]` and so on are its noise."""
    section: dict[str, Any] = {"site": site, "tmax": tmax, "points": points, "times": times, "field": field}
    section |= {"tolerance": tolerance, "seed": _seed_number(seed), "method": method, "effort": effort}
    return _carry_out(DynamicsRun, _raw_config(system, dynamics=section), output, force)


def scan(
    system: CentralSpin | None = None,
    *,
    nmax: int | None = None,
    sizes: Sequence[int] | Array | None = None,
    top: int | None = None,
    output: FilePath | None = None,
    force: bool = False,
) -> Result:
    """The ground state, or the low state with `top` in its label, which is no rank in energy.

    It is solved at the given `sizes`, or at the usual ones up to `nmax`.
    """
    raw_config = _raw_config(system, scan={"nmax": nmax, "sizes": sizes, "top": top})
    return _carry_out(ScanRun, raw_config, output, force)


def classical(
    system: CentralSpin | None = None,
    *,
    sizes: Sequence[int] | Array | None = None,
    output: FilePath | None = None,
    force: bool = False,
) -> Result:
    """The classical energy per spin at each size. The last row is the limit."""
    return _carry_out(ClassicalRun, _raw_config(system, scan={"sizes": sizes}), output, force)


def extrapolate(
    *scans: Result | FilePath | Iterable[Result | FilePath],
    degree: int | None = None,
    output: FilePath | None = None,
    force: bool = False,
) -> Result:
    """The limits N → ∞ from results of `scan`, or from files and folders that hold them."""
    notes: list[str] = []
    results: list[Result] = []
    for given in scans:
        for one in [given] if isinstance(given, Result | str) or not isinstance(given, Iterable) else given:
            results += [one] if isinstance(one, Result) else read_scans([_path(one)], notes)

    def make(config: Config) -> Run:
        run = ExtrapolateRun(config, results if scans else None)
        run.notes += notes
        return run

    return _carry_out(make, _raw_config(None, extrapolate={"degree": degree}), output, force)


def load(path: FilePath) -> Result:
    """Read a result file. `complete` tells whether its run has ended well."""
    return _handed_over(hdf5.load(_path(path)))


def plot(
    result: Result | FilePath,
    kind: str | None = None,
    *,
    ax: "Axes | None" = None,
    broadening: Number | None = None,
) -> "Axes":
    """Draw one picture, by default the one that suits the result best, onto `ax` or onto a new figure.

    `broadening` draws the lines of `transitions` as Gaussians with that full width at half maximum.
    """
    import_matplotlib()
    from matplotlib.axes import Axes

    if not isinstance(ax, Axes | None):
        raise InputError(f"ax: expected one matplotlib Axes, not {type(ax).__name__}")
    result = result if isinstance(result, Result) else load(result)
    command = commands.of_result(result)
    picture = command.picture(result, command.kinds_to_draw(result, kind)[0], read_broadening(broadening))
    ax = new_axes() if ax is None else ax
    picture.draw(ax)
    return ax


def _seed_number(seed: object) -> object:
    """One whole number, which the result's config can hold. A generator is advanced, as any use of it does."""
    if isinstance(seed, np.random.BitGenerator | np.random.Generator | np.random.RandomState):
        generator = seed if isinstance(seed, np.random.RandomState) else np.random.default_rng(seed)
        return int.from_bytes(generator.bytes(8), "little")
    is_long = isinstance(seed, int) and seed > LARGEST_SEED
    if is_long or isinstance(seed, list | tuple | range) or (isinstance(seed, np.ndarray) and seed.ndim):
        try:
            seed = np.random.SeedSequence(cast(Any, seed))
        except (TypeError, ValueError) as error:
            raise InputError(f"dynamics.seed: {error}") from None
    return seed.generate_state(1, np.uint64)[0] if isinstance(seed, np.random.SeedSequence) else seed


def _handed_over(result: Result) -> Result:
    for caveat in commands.caveats(result):
        warnings.warn(f"{result.path}:{caveat.removeprefix(WARNING)}", stacklevel=3)
    return with_plain_text(result)


def _path(given: object) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"expected one result or path, not {type(given).__name__}")
    return user_path(given)


def _in_field(system: _System | Sample, field: Field | None, **sections: dict[str, Any]) -> RawConfig:
    raw_config = _raw_config(system, **sections)
    return replace(raw_config.in_field(field, "field"), origins=raw_config.origins)


def _raw_config(system: _System | Sample | None, **sections: dict[str, Any]) -> RawConfig:
    if system is not None:
        name = next((name for kind, name in _SECTION_OF.items() if isinstance(system, kind)), None)
        if name is None:
            raise InputError(f"expected a Model or a CentralSpin, a Pairing or a Sample, not {type(system).__name__}")
        sections[name] = vars(system)
    given = {name: {key: value for key, value in keys.items() if value is not None} for name, keys in sections.items()}
    return commands.raw_config(as_text(given))


def _carry_out(make: Callable[[Config], Run], raw_config: RawConfig, output: FilePath | None, force: bool) -> Result:
    """An argument without effect gets a warning. A system may serve several functions, so its keys get a note."""
    run = make(config := raw_config.validate())
    arguments = [f"{name}.{key}" for name, keys in raw_config.tree.items() if name not in SYSTEMS for key in keys]
    for key in arguments:
        if reason := run.why_unused(key):
            warnings.warn(f"{key} has no effect: {reason}.", stacklevel=3)
    # `field=` is there to replace the field of a sample.
    unused = on_unused_keys(run, config, [*arguments, "sample.field"])
    with np.errstate(all="warn", under="ignore"):  # NumPy's defaults, whatever the caller has set
        result = in_memory(run) if output is None else execute(run, _path(output), force).result
    result = _handed_over(replace(result, notes=(*result.notes, *unused)))
    if result.failures:
        raise SolverError("; ".join(result.failures), result)
    return result
