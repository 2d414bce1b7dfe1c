"""H, its couplings and the spin operators, for observables that egm lacks."""

from typing import TYPE_CHECKING

import numpy as np

from egm_cli.api.systems import CentralSpin, Field, Model, Pairing, Sample, config_in_field, raw_config_of
from egm_cli.arrays import Array
from egm_cli.config.fields import between
from egm_cli.config.samples import GivenSample, listed_spins
from egm_cli.config.schema import Config
from egm_cli.config.syntax import as_text
from egm_cli.config.systems import build_model
from egm_cli.errors import InputError
from egm_cli.gaudin.pairing import PairingModel
from egm_cli.host.memory import require_memory

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_BYTES_PER_NUCLEUS = 120  # at the peak, while they are listed


def hamiltonian(system: Model | CentralSpin | Pairing | Sample, *, field: Field | None = None) -> "csr_array":
    """H as a sparse array, in the product basis of `numpy.kron`: site 1 is slowest, and Sᶻ runs from +s down.

    That of a Sample is in its unit, with the central spin first and then the nuclei in their order. That of a Pairing
    has all numbers of pairs, and those of each level run from 0 up.
    """
    from egm_cli.exact import any_spins, levels

    config = config_in_field(system, field).validate()
    if config.sample:
        return any_spins.full_matrix(listed_spins(config, GivenSample(config).sample))
    return levels.full_matrix(build_model(config))


def spin(system: Model | CentralSpin | Pairing | Sample, site: int = 1) -> tuple["csr_array", "csr_array", "csr_array"]:
    """Sˣ, Sʸ and Sᶻ of one site, as sparse arrays in the basis of `hamiltonian`. Sʸ is complex.

    In a Pairing, Sˣ − iSʸ adds a pair to that level.
    """
    from egm_cli.exact.any_spins import spin_operators

    config = raw_config_of(system).validate()
    spins = listed_spins(config, GivenSample(config).sample).spins if config.sample else build_model(config).spins
    return spin_operators(spins, _index(site, spins.size))


def couplings(system: Model | CentralSpin | Pairing | Sample, site: int = 1) -> Array:
    """Jˣ, Jʸ and Jᶻ of one site with each other one, in their order: shape (N − 1, 3).

    They are as they stand in H, which has the term Jˣ SˣSˣ + Jʸ SʸSʸ + Jᶻ SᶻSᶻ for each pair. So those of a Model
    include its weights. Those of a Sample are in its unit, and its tensors A have to be diagonal.
    """
    config = raw_config_of(system).validate()
    if config.sample:
        return _hyperfine_couplings(config, site)
    model = build_model(config)
    index = _index(site, model.z.size)
    bonds = model.couplings_of(index, np.delete(np.arange(model.z.size), index)).T
    # As a Gaudin model pairing has a Jᶻ too, which the rest of its H cancels.
    return bonds * ((1, 1, 0) if isinstance(model, PairingModel) else 1) + 0.0


def _hyperfine_couplings(config: Config, site: int) -> Array:
    sample = GivenSample(config).sample
    index, A = _index(site, sample.nucleus_count + 1), sample.nuclei.A
    require_memory(
        _BYTES_PER_NUCLEUS * sample.nucleus_count, f"a list of {sample.nucleus_count:,} nuclei", "take fewer"
    )
    entry, factor = sample.nuclei.one_by_one()
    bonded = slice(index - 1, index) if index else slice(None)  # a nucleus has the central spin alone
    if (skew := np.intersect1d(np.nonzero(A * (1 - np.eye(3)))[0], entry[bonded])).size:
        raise InputError(
            f"the tensor A of entry {skew[0] + 1} of the nuclei is not diagonal, so three couplings do not describe "
            "it; `hamiltonian` has all its parts"
        )
    bonds = factor[bonded, None] * A.diagonal(axis1=1, axis2=2)[entry[bonded]]
    return np.pad(bonds, [(0, entry.size - len(bonds)), (0, 0)])


def _index(site: object, count: int) -> int:
    try:
        return between(1, count)(as_text(site)) - 1
    except ValueError as error:
        raise InputError(f"site: {error}; sites are counted from 1") from None
