"""From the `sample` section to the sample that the solvers take, with the checks that span keys; and back to text."""

from fractions import Fraction
from typing import Any

import numpy as np

from egm_cli.arrays import Array
from egm_cli.config.nuclei import STORED
from egm_cli.config.nuclei.entries import as_entries, read_entries
from egm_cli.config.quantities import SCALED_HEADING, has_unit
from egm_cli.config.schema import Config
from egm_cli.exact.spin_hamiltonian import SpinHamiltonian
from egm_cli.results.record import WARNING
from egm_cli.sample.description import describe
from egm_cli.sample.sample import Sample
from egm_cli.sample.units import ENERGY_UNITS, FIELD, NO_UNIT, free_electron_g

MOST_WRITTEN_OUT = 1000  # entries, in the config of a result

_PRINTED_DIGITS = 0.01  # of a tensor: a trace that is no larger may come from rounding
_MOST_DIGITS = 15  # of the number of states

WITHOUT_UNITS = "has a unit, but the system has none; give a bare number"


class GivenSample:
    """The sample of a config. `field` replaces its own, and `field_key` names that in messages."""

    def __init__(self, config: Config, field: list[Fraction] | None = None, field_key: str = "sample.field") -> None:
        assert config.sample is not None
        section = config.sample
        if section.unit is None:
            raise config.refuse("sample.unit", f"missing; give the unit of A and Q, one of {', '.join(ENERGY_UNITS)}")
        field, field_key = (section.field, "sample.field") if field is None else (field, field_key)
        nuclei = read_entries([]) if section.nuclei is None else section.nuclei
        if nuclei.unit not in ("", section.unit):
            raise config.refuse("sample.unit", f"is {section.unit}, but the table of nuclei is in {nuclei.unit}")
        if section.unit == NO_UNIT and has_unit(*field):
            raise config.refuse(field_key, WITHOUT_UNITS)
        if section.unit == NO_UNIT and (isotope := max(nuclei.kinds, default="")):
            problem = (
                f"the isotope {isotope} has its gamma in MHz/T, and `unit` is {NO_UNIT}; give spin and gamma instead"
            )
            raise config.refuse("sample.nuclei", problem)

        usual_g = Fraction(1) if section.unit == NO_UNIT else Fraction(repr(free_electron_g()))
        self._section = section.model_copy(update={"field": field, "g": usual_g if section.g is None else section.g})
        g, D = _matrix(self._section.g), _splitting(section.zero_field)
        if section.spin < 1 and D.any():
            raise config.refuse("sample.zero_field", "does nothing to a spin 1/2; give sample.spin, such as 1")
        if D.any() and np.array_equal(D + D.T, 2 * D[0, 0] * np.eye(3)):
            raise config.refuse("sample.zero_field", "only shifts all levels alike; for a splitting, give {D: 2870}")
        self._is_lopsided = not np.array_equal(D, D.T)
        self.sample = Sample(section.unit, float(section.spin), g, np.array(field, float), nuclei, (D + D.T) / 2)

    @property
    def section(self) -> dict[str, Any]:
        """For `config_text`, with every default filled in."""
        return dict(self._section) | {"nuclei": STORED if self.attachments else as_entries(self.sample.nuclei)}

    @property
    def attachments(self) -> dict[str, Any]:
        """What that text leaves out, by its key."""
        nuclei = self.sample.nuclei
        return {"sample.nuclei": nuclei} if len(nuclei) > MOST_WRITTEN_OUT else {}

    @property
    def notes(self) -> tuple[str, ...]:
        nuclei, unit, warnings = self.sample.nuclei, self.sample.unit, []
        for place, scales in (("the title of", nuclei.scales_in_title), ("a comment in", nuclei.scales_in_comments)):
            if others := [scale for scale in scales if scale != unit]:
                warnings.append(
                    f"{place} the table names {' and '.join(others)}, which is not applied: A and Q are taken in "
                    f"{unit}. Only sample.unit sets their unit, and only a heading a factor, as in {SCALED_HEADING}."
                )
        if abs(np.trace(D := self.sample.zero_field)) > _PRINTED_DIGITS * np.abs(D).max():
            warnings.append("sample.zero_field is a tensor with a trace. If D and E are meant, write {D: …, E: …}.")
        if self._is_lopsided:
            warnings.append("sample.zero_field is not symmetric. Only its symmetric part is taken.")
        given = [part for part in self._section.field if part]
        if has_unit(*given) and not all(map(has_unit, given)):
            warnings.append(f"only some components of the field have a unit. The others are in {FIELD}.")
        elif given and self.sample.unit == "G" and not has_unit(*given):
            warnings.append(f"a field without a unit is in {FIELD}, though A is in G. For gauss, write it like 3400 G.")
        return (*describe(self.sample), *nuclei.remarks, *(f"{WARNING} {warning}" for warning in warnings))


def _matrix(tensor: Any) -> Array:
    given = np.array(tensor, float) + 0.0
    return given if given.ndim == 2 else np.diag(given * np.ones(3)) + 0.0


def _splitting(given: Any) -> Array:
    """D (S_z² − s(s + 1)/3) + E (S_x² − S_y²), as a tensor."""
    if not isinstance(given, dict):
        return _matrix(given or 0)
    D, E = (Fraction(given.get(key, 0)) for key in "DE")
    return _matrix([E - D / 3, -E - D / 3, 2 * D / 3])


def listed_spins(config: Config, sample: Sample) -> SpinHamiltonian:
    """For work on whole state vectors."""
    if sample.log10_dimension > _MOST_DIGITS:
        raise config.refuse(
            "sample.nuclei", f"{sample.describe_dimension()} states need more memory than any machine has"
        )
    return sample.hamiltonian()
