"""From the `pairing` section to its model, with the checks that span keys."""

import numpy as np

from egm_cli.arrays import Array
from egm_cli.config.schema import Config, PairingSection
from egm_cli.gaudin.pairing import PairingModel

MOST_LEVELS = 100_000
ENERGIES = 1e-30, 1e30  # the smallest and the largest ε or g that is not 0

EQUAL_LEVELS = (
    "and the Bethe equations need distinct ones. Make them one level, with the sum of their degeneracies. All their "
    "energies are then found with 0, 2, 4, ... more `unpaired` particles in that level. `diagonalize` takes them "
    "as they are"
)


def with_pairs(config: Config, section: PairingSection) -> PairingSection:
    """With their number filled in, and checked."""
    degeneracy, unpaired = _degeneracy_and_unpaired(config, section)
    places = int(np.sum(degeneracy // 2 - unpaired))
    pairs = places // 2 if section.pairs is None else section.pairs
    if not 0 <= pairs <= places:
        beside = " beside the unpaired particles" * bool(unpaired.any())
        raise config.refuse("pairing.pairs", f"these levels take 0 to {places} pairs{beside}, not {pairs}")
    return section.model_copy(update={"pairs": pairs})


def build_pairing(config: Config, section: PairingSection) -> PairingModel:
    """From a section `with_pairs`."""
    assert section.pairs is not None
    levels, (degeneracy, unpaired) = section.energies, _degeneracy_and_unpaired(config, section)
    for key, energies in (("levels", levels), ("g", [section.g])):
        if not all(ENERGIES[0] <= abs(energy) <= ENERGIES[1] for energy in energies if energy):
            problem = f"an energy must be 0, or from {ENERGIES[0]:g} to {ENERGIES[1]:g} in size; take another unit"
            raise config.refuse(f"pairing.{key}", problem)
    return PairingModel.of(np.array(levels, float), degeneracy, unpaired, float(section.g), section.pairs)


def require_interaction(config: Config) -> None:
    """For what the roots cannot give while they lie on their levels."""
    if config.pairing and not config.pairing.g:
        problem = (
            "at g = 0 each pair stays in its level, and the roots give nothing more; start from a small g, as 1e-6"
        )
        raise config.refuse("pairing.g", problem)


def _degeneracy_and_unpaired(config: Config, section: PairingSection) -> tuple[Array, Array]:
    count = len(section.levels) if isinstance(section.levels, list) else section.levels.count
    if count > MOST_LEVELS:
        raise config.refuse("pairing.levels", f"there are {count:,}, more than the limit of {MOST_LEVELS:,}")
    if isinstance(section.degeneracy, list) and len(section.degeneracy) != count:
        problem = (
            f"has {len(section.degeneracy)} entries, but there are {count} levels; give one for each, or one for all"
        )
        raise config.refuse("pairing.degeneracy", problem)
    degeneracy, unpaired = np.broadcast_to(section.degeneracy, count), np.zeros(count, int)
    for level, particles in (section.unpaired or {}).items():
        if not 1 <= level <= count:
            raise config.refuse("pairing.unpaired", f"there is no level {level}; levels are counted from 1 to {count}")
        if not 0 <= particles <= (most := degeneracy[level - 1] // 2):
            problem = f"level {level} takes 0 to {most} unpaired particles, half its degeneracy, not {particles}"
            raise config.refuse("pairing.unpaired", problem)
        unpaired[level - 1] = particles
    return degeneracy, unpaired
