"""From the `model`, `acsm` or `pairing` section to the system that the solvers take, with the checks that span keys."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from egm_cli.acsm.system import System
from egm_cli.arrays import Array
from egm_cli.config.numbers import Number
from egm_cli.config.pairing import EQUAL_LEVELS, build_pairing, with_pairs
from egm_cli.config.quantities import has_unit
from egm_cli.config.schema import AcsmSection, Config, ModelSection, PairingSection
from egm_cli.gaudin.elliptic import periods
from egm_cli.gaudin.model import Model
from egm_cli.gaudin.pairing import PairingModel
from egm_cli.host.memory import require_memory

# Beyond these, the rounding of the positions themselves would show in the tenth digit of an energy.
FARTHEST_SITE = 10_000
NEAREST_SITES = 1e-12
FIELDS = 1e-30, 1e30  # the smallest and the largest component that is not 0

_BYTES_PER_SITE = 120  # at the peak, while the sites are made, sorted and binned
_LARGE_BATH = 10**6  # sites. Fewer need no more than the libraries do
_SAME = 1e-12  # relative: another program's value of K may differ in its last digits


def system_section(config: Config) -> dict[str, ModelSection | AcsmSection | PairingSection]:
    """The config's system by the name of its section, with every default filled in."""
    refuse_sample(config)
    if config.pairing:
        return {"pairing": with_pairs(config, config.pairing)}
    if config.model is None:
        return {"acsm": config.acsm or AcsmSection()}
    weights = config.model.weights or [Fraction(-1)] + [Fraction(0)] * (len(config.model.z) - 1)
    return {"model": config.model.model_copy(update={"weights": weights})}


def central_spin_system(config: Config) -> System | None:
    """None if the config has another system. It is without its field."""
    return None if config.model or config.pairing else build_system(config)


def system_without_field(config: Config, command: str) -> System:
    """For a command that takes none."""
    system = build_system(config)
    if config.acsm and any(config.acsm.field or ()):
        raise config.refuse(
            "acsm.field",
            f"`{command}` takes no field. For the ground state in a field, use `solve`, or `sweep` over acsm.n",
        )
    return system


def refuse_sample(config: Config) -> None:
    if config.sample:
        raise config.refuse(
            "sample",
            "this command rests on the Bethe ansatz, and a sample is not integrable: that takes the special couplings "
            "of a Gaudin `model` or `acsm`. `dynamics`, `transitions` and `diagonalize` take a sample",
        )


def build_system(config: Config) -> System:
    refuse_sample(config)
    if config.model or config.pairing:
        problem = "only the central spin model will do here: an `acsm` section, or a CentralSpin"
        raise config.refuse(config.system_name, problem)
    section = config.acsm or AcsmSection()
    k = float(section.k)
    K = periods(k)[0]
    a, b = (_positions(config, f"acsm.{key}", [getattr(section, key)], K)[0] for key in "ab")
    if not a >= NEAREST_SITES:
        raise config.refuse("acsm.a", f"must be positive, at least {NEAREST_SITES}: the central spin sits at 0")
    if b > K * (1 + _SAME):
        raise config.refuse("acsm.b", f"must be at most K = {K!r} for k = {k}; write `b: K` for that end")
    if not b - a >= NEAREST_SITES:
        raise config.refuse("acsm.b", f"must be greater than acsm.a, but a = {a} and b = {b}")
    density = None
    if section.density:
        z = _positions(config, "acsm.density", [position for position, _ in section.density], K)
        rho = [value for _, value in section.density]
        if len(z) < 2 or not (math.isclose(z[0], a, rel_tol=_SAME) and math.isclose(z[-1], b, rel_tol=_SAME)):
            raise config.refuse("acsm.density", f"must start at z = a = {a} and end at z = b = {b}")
        if np.any(np.diff([a, *z[1:-1], b]) < NEAREST_SITES):
            raise config.refuse("acsm.density", "the values of z must increase")
        if not any(rho):
            raise config.refuse("acsm.density", "is zero everywhere; give it a positive value")
        # Densities that differ by a factor are one system, and a flat one is the default.
        highest = max(rho)
        heights = [float(value / highest) for value in rho]
        density = tuple(zip([a, *z[1:-1], b], heights, strict=True)) if min(heights) < 1 else None
    return System(k, a, b, float(section.central_spin), float(section.bath_spin), density)


def build_model(config: Config) -> Model:
    """Sites of equal weight may coincide, as equivalent nuclei do: H has no bond between them."""
    section = next(iter(system_section(config).values()))
    if isinstance(section, PairingSection):
        return build_pairing(config, section)
    if isinstance(section, AcsmSection):
        if section.n > _LARGE_BATH:
            require_memory(_BYTES_PER_SITE * section.n, f"a model of {section.n:,} spins", "ask for fewer spins")
        model = build_system(config).model(section.n)
    else:
        model = _explicit_model(config, section)
    if sites := _coinciding(model, bonded=True):
        raise config.refuse(
            key_of_sites(config),
            f"{sites} and differ in weight, so their coupling is infinite; only sites of one weight may coincide",
        )
    return replace(model, field=field_of(config, section.field)) if section.field else model


def field_of(config: Config, field: list[Fraction]) -> tuple[float, ...]:
    key = f"{config.system_name}.field"
    if has_unit(*field):
        raise config.refuse(key, "a Gaudin model has no units; give the field as plain numbers, like its couplings")
    if not all(FIELDS[0] <= abs(component) <= FIELDS[1] for component in field if component):
        raise config.refuse(key, f"each component must be 0, or from {FIELDS[0]:g} to {FIELDS[1]:g} in size")
    return tuple(map(float, field))


def require_integrable(config: Config, model: Model) -> None:
    if not model.is_integrable:
        raise config.refuse(
            f"{config.system_name}.field",
            "the model is not integrable in this field, so it has no Bethe roots and no labels. The integrable fields "
            "are those along z at k = 0, along x at k = 1, and in any direction at `k: rational`. `diagonalize` and "
            "`dynamics` take any field, and so do `correlations` and `transitions` of a small system",
        )


def has_bethe_states(model: Model) -> bool:
    return model.is_integrable and not _coinciding(model, bonded=False)


def require_distinct_sites(config: Config, model: Model) -> None:
    """For the Bethe equations, and the Rᵢ, which couple every pair."""
    if sites := _coinciding(model, bonded=False):
        if config.pairing:
            raise config.refuse("pairing.levels", f"{sites.replace('sites', 'levels')}, {EQUAL_LEVELS}")
        raise config.refuse(
            key_of_sites(config),
            f"{sites}, and the Bethe equations need distinct sites. H itself is finite, since their weights are equal: "
            "`diagonalize` and `dynamics` take it",
        )


def _coinciding(model: Model, bonded: bool) -> str | None:
    first, second, distance = model.closest_sites(bonded)
    unit = min(np.abs(model.z).max(), 1) if isinstance(model, PairingModel) else 1  # whose levels may be in any unit
    if distance >= NEAREST_SITES * max(unit, abs(model.z[first]), abs(model.z[second])) and distance:
        return None
    period = " modulo the period 2K" if abs(model.z[first] - model.z[second]) > 1 else ""
    return f"sites {first + 1} and {second + 1} coincide{period}"


def key_of_sites(config: Config) -> str:
    """The key that decides how many there are."""
    return {"model": "model.z", "acsm": "acsm.n", "pairing": "pairing.levels", "sample": "sample.nuclei"}[
        config.system_name
    ]


def site_index(config: Config, key: str, site: int, spins: Array) -> int:
    """From 0, of a site that the user counts from 1."""
    if site > spins.size:
        word = "level" if config.pairing else "site"
        raise config.refuse(key, f"there is no {word} {site}; {word}s run from 1 to {spins.size}")
    if not spins[site - 1]:
        raise config.refuse(key, f"level {site} is wholly blocked, so no pair enters or leaves it; name another")
    return site - 1


def _explicit_model(config: Config, section: ModelSection) -> Model:
    k, count = float(section.k), len(section.z)
    if count < 2:
        raise config.refuse("model.z", "a model needs at least two sites")
    spins = section.spins if isinstance(section.spins, list) else [section.spins] * count
    for key, values in (("spins", spins), ("weights", section.weights or [])):
        if len(values) != count:
            raise config.refuse(f"model.{key}", f"has {len(values)} entries, but model.z has {count}; give one a site")
    z = _positions(config, "model.z", section.z, periods(k)[0])
    return Model(k, np.array(spins, float), np.array(z), np.array(section.weights, float))


def _positions(config: Config, key: str, numbers: list[Number], K: float) -> list[float]:
    if math.isinf(K) and any(number.of_period for number in numbers):
        raise config.refuse(key, "K is infinite at k = 1 and in the rational limit; give a plain number")
    positions = [number.value(K) for number in numbers]
    if max(map(abs, positions)) > FARTHEST_SITE:
        raise config.refuse(key, f"positions must lie within the limit of {FARTHEST_SITE:,} from 0")
    return positions
