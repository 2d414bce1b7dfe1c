"""The lines from all eigenvectors: of a sample, or of a small model that has a temperature or no Bethe states."""

import math

import numpy as np

from egm_cli.arrays import Array
from egm_cli.commands.diagonalize.subject import OfModel, OfSample
from egm_cli.commands.solve.finder import StateFinder
from egm_cli.commands.solve.request import Request
from egm_cli.commands.transitions.section import ALL, TransitionsSection
from egm_cli.config.schema import Config
from egm_cli.config.systems import has_bethe_states, key_of_sites
from egm_cli.engine.run import Progress
from egm_cli.formfactors.eigenvectors import BetheVectors, Vectors, of_levels
from egm_cli.gaudin.model import describe_dimension
from egm_cli.host.memory import require_memory
from egm_cli.lines.exact import all_lines, populations, strongest, summed_over_equal_levels
from egm_cli.lines.record import Finals, Spectrum, nearest_beyond
from egm_cli.results.record import Result

MOST_STATES = 1 << 13
MOST_THERMAL_STATES = 1 << 11

_BYTES_PER_LINE = 250
_TOLD_APART = 1e-8  # an angle. Beyond it the roots do not tell which of two vectors has a label


class FromVectors:
    def __init__(
        self,
        config: Config,
        section: TransitionsSection,
        site: int,
        subject: OfModel | OfSample,
        beta: float,
        static: float,
    ) -> None:
        self.section, self.site, self.subject, self.beta, self.static = section, site, subject, beta, static
        self.is_thermal = section.temperature is not None
        if not subject.has_at_most(most := MOST_THERMAL_STATES if self.is_thermal else MOST_STATES):
            key = "transitions.temperature" if self.is_thermal else key_of_sites(config)
            raise config.refuse(
                key,
                f"these transitions need all eigenvectors, and the system has {describe_dimension(subject.spins)} "
                f"states, more than the limit of {most:,}; take fewer spins. "
                "`dynamics` gives the spectrum of a larger one, at infinite temperature",
            )
        self.notes: list[str] = []
        self.failures: list[str] = []
        self.arrays: dict[str, Array] = {}

    def check_memory(self) -> None:
        self.subject.check_memory(None, vectors=True)
        if self.is_thermal:
            lines = self.subject.level_count**2 * (3 if isinstance(self.subject, OfSample) else 1.5)
            require_memory(_BYTES_PER_LINE * lines, f"listing up to {lines:,.0f} lines", "take fewer spins")

    def compute(self, previous: Result | None, progress: Progress) -> Spectrum:
        spins = self.subject.spins
        finals, vectors = self._with_labels(progress) or self._without_labels(progress)
        lines = all_lines(spins, self.site, finals.energy, vectors, self.beta, not self.is_thermal, progress)
        if self.is_thermal:
            kelvin = " K" * (bool(self.subject.units) and self.beta > 0)
            self.notes.append(f"From all states, at the temperature {float(self.section.temperature or 0):g}{kelvin}.")
            lines = lines if finals.labels else summed_over_equal_levels(lines, finals)
        else:
            self.arrays = {"summary/initial_energy": finals.energy.min(keepdims=True)}
            count = np.count_nonzero(populations(finals.energy, self.beta))
            shared = f" It has {count} states, and the weights are the mean over them." if count > 1 else ""
            self.notes.append(f"From the lowest level, at E = {finals.energy.min():.12g}.{shared}")
        if self.section.to == ALL:
            return Spectrum(lines, finals, math.inf)
        is_kept = strongest(lines, spins[self.site], float(self.section.tolerance))
        return Spectrum(lines.take(is_kept), finals, nearest_beyond(lines.omega[~is_kept], self.static))

    def so_far(self) -> None:
        """One diagonalisation is not worth saving."""

    def _with_labels(self, progress: Progress) -> tuple[Finals, Vectors] | None:
        if not (isinstance(self.subject, OfModel) and has_bethe_states(model := self.subject.model)):
            return None
        finder = StateFinder(Request(model, None, ALL, None, None, None, None))
        finder.find(progress)
        if not finder.failures:
            l, m = finder.labels.sectors(model)
            vectors = BetheVectors(model).of(finder.states, finder.labels)
            if vectors.angle.max() <= _TOLD_APART:
                order, in_order = finder.in_order(finder.states.energies(model))
                return Finals(in_order, l[order], m[order], finder.labels[order]), vectors.take(order)
        self.notes.append("The lines have no labels, since double precision does not tell all Bethe states apart.")
        return None

    def _without_labels(self, progress: Progress) -> tuple[Finals, Vectors]:
        levels = self.subject.levels(None, progress, vectors=True)
        return Finals(levels.energy, levels.l, levels.m, None), of_levels(levels)
