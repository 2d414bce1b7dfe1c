"""The commands that compute, as functions."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, cast

import numpy as np

from egm_cli.api.files import FilePath, Results, checked_path, handed_over, listed
from egm_cli.api.systems import CentralSpin, Field, Model, Number, Pairing, Sample, config_in_field, raw_config_of
from egm_cli.arrays import Array
from egm_cli.commands.classical import ClassicalRun
from egm_cli.commands.correlations.run import CorrelationsRun
from egm_cli.commands.diagonalize.run import DiagonalizeRun
from egm_cli.commands.dynamics.run import DynamicsRun
from egm_cli.commands.dynamics.section import LARGEST_SEED
from egm_cli.commands.extrapolate.run import ExtrapolateRun, read_scans
from egm_cli.commands.scan.run import ScanRun
from egm_cli.commands.solve.run import SolveRun
from egm_cli.commands.transitions.run import TransitionsRun
from egm_cli.config.raw import RawConfig
from egm_cli.config.schema import SYSTEMS, Config
from egm_cli.engine.execution import execute, in_memory
from egm_cli.engine.run import Run
from egm_cli.engine.unused import on_unused_keys
from egm_cli.errors import InputError, SolverError
from egm_cli.results.record import Result

Seed = int | np.integer[Any] | Sequence[int] | np.random.SeedSequence | np.random.BitGenerator | np.random.Generator
"""What `numpy.random.default_rng` takes."""

Label = Mapping[str, Any] | str
States = Label | Iterable[Label] | Array
"""Besides "all" and "ground": a label or several, as dicts or as the text of a result's `label` column."""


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
    raw_config = config_in_field(system, field, solve={"states": states, "guess": guess, "digits": digits})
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
    raw_config = config_in_field(system, field, diagonalize={"levels": levels, "sector": sector, "vectors": vectors})
    return _carry_out(DiagonalizeRun, raw_config, output, force)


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
    raw_config = config_in_field(system, field, correlations={"states": states, "site": site})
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
    return _carry_out(TransitionsRun, config_in_field(system, field, transitions=section), output, force)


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
    return _carry_out(DynamicsRun, raw_config_of(system, dynamics=section), output, force)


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
    raw_config = raw_config_of(system, scan={"nmax": nmax, "sizes": sizes, "top": top})
    return _carry_out(ScanRun, raw_config, output, force)


def classical(
    system: CentralSpin | None = None,
    *,
    sizes: Sequence[int] | Array | None = None,
    output: FilePath | None = None,
    force: bool = False,
) -> Result:
    """The classical energy per spin at each size. The last row is the limit."""
    return _carry_out(ClassicalRun, raw_config_of(system, scan={"sizes": sizes}), output, force)


def extrapolate(
    *scans: Results,
    degree: int | None = None,
    output: FilePath | None = None,
    force: bool = False,
) -> Result:
    """The limits N → ∞ from results of `scan`, or from files and folders that hold them."""
    notes: list[str] = []
    results: list[Result] = []
    for one in listed(scans):
        results += [one] if isinstance(one, Result) else read_scans([one], notes)

    def make(config: Config) -> Run:
        run = ExtrapolateRun(config, results if scans else None)
        run.notes += notes
        return run

    return _carry_out(make, raw_config_of(None, extrapolate={"degree": degree}), output, force)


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
        result = in_memory(run) if output is None else execute(run, checked_path(output), force).result
    result = handed_over(replace(result, notes=(*result.notes, *unused)))
    if result.failures:
        raise SolverError("; ".join(result.failures), result)
    return result
