"""The correlations of a small model in a field that is not integrable, from its eigenvectors."""

import numpy as np

from egm_cli.arrays import EPSILON, Array, blocks, groups
from egm_cli.commands.correlations.rows import BYTES_PER_ROW, correlation_columns
from egm_cli.commands.correlations.section import CorrelationsSection
from egm_cli.commands.diagonalize.subject import OfModel
from egm_cli.config.schema import Config
from egm_cli.config.systems import key_of_sites
from egm_cli.correlators.correlator import Correlations
from egm_cli.correlators.estimate import TOLERANCE
from egm_cli.correlators.routes import EXACT, LANCZOS_UP_TO
from egm_cli.engine.run import Progress
from egm_cli.gaudin.model import Model
from egm_cli.host.memory import require_memory
from egm_cli.results.record import WARNING, Result, text_column

MOST_FOR_ALL = 1 << 12  # states

_LOWEST = 3  # levels that are found for the ground state. The others tell how far it may be mixed with them


class FromVectors:
    unit = "steps"

    def __init__(self, config: Config, section: CorrelationsSection, model: Model, site: int) -> None:
        self.model, self.site, self.subject = model, site, OfModel(config, None, None)
        self._count = None if section.states == "all" else _LOWEST
        most = LANCZOS_UP_TO if self._count else MOST_FOR_ALL
        if not model.has_at_most(most):
            raise config.refuse(
                key_of_sites(config),
                f"this field is not integrable, so the correlations need eigenvectors. The model has "
                f"{model.describe_dimension()} states, past the limit of {most:,}; take fewer spins",
            )
        self.states = 1 if self._count else model.dimension
        self.notes: list[str] = []
        self.failures: list[str] = []

    def check_memory(self) -> None:
        self.subject.check_memory(self._count, vectors=True)
        rows = self.states * self.model.z.size
        require_memory(2 * BYTES_PER_ROW * rows, f"finding {rows:,} correlations", "take fewer spins")

    def compute(self, previous: Result | None, progress: Progress) -> dict[str, Array]:
        from egm_cli.exact.levels import norm_bound
        from egm_cli.exact.tensors import apply_hamiltonian, pair_correlations, spin_moments

        model, levels = self.model, self.subject.levels(self._count, progress, vectors=True)
        assert levels.vectors is not None
        gaps = np.empty(levels.energy.size)  # to the next level of the same sector. One that is not found lies higher
        for rows in groups(*levels.sectors.values()):
            edges = np.concatenate([[-np.inf], levels.energy[rows], [levels.energy[-1] if self._count else np.inf]])
            gaps[rows] = np.minimum(np.diff(edges)[:-1], np.diff(edges)[1:])

        found, moments = Correlations.blank(self.states, model.z.size), np.empty((self.states, 3, model.z.size))
        for part in blocks(self.states, (1 << 21) // model.dimension):
            vectors = levels.vectors[part]
            residuals = np.linalg.norm(apply_hamiltonian(model, vectors) - levels.energy[part, None] * vectors, axis=1)
            residuals += 4 * EPSILON * norm_bound(model)
            angles = residuals / np.maximum(gaps[part], residuals)
            found.values[part], moments[part] = (
                pair_correlations(model.spins, self.site, vectors),
                spin_moments(model.spins, vectors),
            )
            found.error[part] = 2 * (angles[:, None] + 16 * EPSILON) * model.spins[self.site] * model.spins
        found.method[:] = EXACT
        if loose := np.count_nonzero(found.error[:, 0] > TOLERANCE * model.spins[self.site] * model.spins[0]):
            self.notes = [
                f"{WARNING} {loose} of the states lie so near another level that rounding can mix them. Their `error` "
                "says how much, and holds for the moments too, in units of the other spin."
            ]
        of_state = {key: getattr(levels, key)[: self.states] for key in ("energy", "l", "m")}
        return correlation_columns(
            model, self.site, of_state | {"label": text_column([""] * self.states)}, found, moments
        )

    def so_far(self) -> None:
        """One diagonalisation is not worth saving."""
