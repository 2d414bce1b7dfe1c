"""What a run that diagonalises does with each kind of system."""

from typing import TYPE_CHECKING, Any

import numpy as np

from egm_cli.config.rounding import rounding_warnings
from egm_cli.config.samples import GivenSample, listed_spins
from egm_cli.config.schema import Config
from egm_cli.config.systems import build_model, central_spin_system, system_section
from egm_cli.engine import identity
from egm_cli.engine.run import Progress

if TYPE_CHECKING:
    from egm_cli.exact.levels import Levels


class OfModel:
    def __init__(self, config: Config, l: int | None, m: int | None) -> None:
        system = central_spin_system(config)
        self.model = model = build_model(config)
        if model.has_kramers_pairs and m is not None:
            raise config.refuse(
                "diagonalize.sector", "half-integer total spin has no m; give l alone, as in --sector 0"
            )
        self.sectors = [one for one in model.sectors if l in (one[0], None) and m in (one[1], None)]
        if (l, m) != (None, None) and not self.sectors:
            raise config.refuse(
                "diagonalize.sector",
                "in a field, l is kept only along z and m only along x, for integer total spin. An integrable field "
                "has neither: its levels come with their `projection`",
            )
        self.has_at_most, self.sections = model.has_at_most, system_section(config)
        self.title, self.identity = identity.model_title(model, system), identity.model_identity(model, system)
        self.notes, self.arrays = rounding_warnings(config, model, only_bonds=True), identity.model_arrays(model)
        self.spins = model.spins
        self.units: dict[str, str] = {}

    def local_field(self, site: int) -> float:
        """About the largest field that this spin can feel, as an energy."""
        model = self.model
        strongest = np.abs(model.couplings_of(site, np.arange(model.z.size))).max(axis=0)
        return float(strongest @ model.spins + abs(model.local_fields[site]))

    @property
    def level_count(self) -> int:
        return sum(self.model.sector_dimension(*sector) for sector in self.sectors) or self.model.dimension

    def check_memory(self, count: int | None, vectors: bool) -> None:
        from egm_cli.exact import any_spins, field_frame, levels

        if self.sectors or self.model.log10_dimension > 15:
            levels.check_memory(self.model, count, self.sectors, vectors)
        else:
            any_spins.check_memory(field_frame.as_any_spins(self.model), count, vectors)

    def levels(self, count: int | None, progress: Progress, vectors: bool) -> "Levels":
        from egm_cli.exact import any_spins, field_frame, levels

        if not self.sectors:  # the field has left no symmetry
            return any_spins.lowest_levels(field_frame.as_any_spins(self.model), count, progress, vectors)
        return levels.lowest_levels(self.model, count, self.sectors, progress, vectors)


class OfSample:
    sectors: tuple[()] = ()

    def __init__(self, config: Config, l: int | None, m: int | None) -> None:
        if (l, m) != (None, None):
            raise config.refuse(
                "diagonalize.sector", "a sample has no sectors, since its tensors may break every symmetry"
            )
        given = GivenSample(config)
        sample = given.sample
        self.H = listed_spins(config, sample)
        self.level_count, self.spins = round(self.H.dimension), self.H.spins
        self.sections: dict[str, Any] = {"sample": given.section}
        self.title, self.identity = identity.sample_title(sample), identity.sample_identity(sample)
        self.notes, self.arrays = given.notes, identity.sample_arrays(sample)
        self.units = {"energy": sample.unit} | identity.sample_units(sample) if sample.has_units else {}

    def local_field(self, site: int) -> float:
        strongest = np.maximum(self.H.strengths[site, :, 0], self.H.strengths[:, site, 0])
        return float(np.linalg.norm(self.H.fields[site]) + strongest @ self.spins)

    def has_at_most(self, states: float) -> bool:
        return self.level_count <= states

    def check_memory(self, count: int | None, vectors: bool) -> None:
        from egm_cli.exact.any_spins import check_memory

        check_memory(self.H, count, vectors)

    def levels(self, count: int | None, progress: Progress, vectors: bool) -> "Levels":
        from egm_cli.exact.any_spins import lowest_levels

        return lowest_levels(self.H, count, progress, vectors)
