"""What a run of `diagonalize` does with each kind of system."""

from typing import TYPE_CHECKING, Any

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
        if model.half_integer and m is not None:
            raise config.refuse(
                "diagonalize.sector", "half-integer total spin has no m; give l alone, as in --sector 0"
            )
        self.sectors = [one for one in model.sectors if l in (one[0], None) and m in (one[1], None)]
        self.has_at_most, self.sections = model.has_at_most, system_section(config)
        self.title, self.identity = identity.model_title(model, system), identity.model_identity(model, system)
        self.notes, self.arrays = rounding_warnings(config, model, only_bonds=True), identity.model_arrays(model)
        self.units: dict[str, str] = {}

    @property
    def level_count(self) -> int:
        return sum(self.model.sector_dimension(*sector) for sector in self.sectors)

    def check_memory(self, count: int | None, vectors: bool) -> None:
        from egm_cli.exact.levels import check_memory

        check_memory(self.model, count, self.sectors, vectors)

    def levels(self, count: int | None, progress: Progress, vectors: bool) -> "Levels":
        from egm_cli.exact.levels import lowest_levels

        return lowest_levels(self.model, count, self.sectors, progress, vectors)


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
        self.level_count = round(self.H.dimension)
        self.sections: dict[str, Any] = {"sample": given.section}
        self.title, self.identity = identity.sample_title(sample), identity.sample_identity(sample)
        self.notes, self.arrays = given.notes, identity.sample_arrays(sample)
        self.units = {"energy": sample.unit} | identity.sample_units(sample) if sample.has_units else {}

    def has_at_most(self, states: float) -> bool:
        return self.level_count <= states

    def check_memory(self, count: int | None, vectors: bool) -> None:
        from egm_cli.exact.any_spins import check_memory

        check_memory(self.H, count, vectors)

    def levels(self, count: int | None, progress: Progress, vectors: bool) -> "Levels":
        from egm_cli.exact.any_spins import lowest_levels

        return lowest_levels(self.H, count, progress, vectors)
