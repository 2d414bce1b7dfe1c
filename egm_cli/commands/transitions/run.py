"""The run of `transitions`."""

import math
from typing import TYPE_CHECKING

import numpy as np

from egm_cli.arrays import Array
from egm_cli.commands.diagonalize.subject import OfModel, OfSample
from egm_cli.commands.solve.label_texts import label_texts
from egm_cli.commands.transitions.from_roots import FromRoots
from egm_cli.commands.transitions.notes import on_summary, on_tolerance
from egm_cli.commands.transitions.section import ALL, GROUND, INFINITE, STRONGEST, TransitionsSection
from egm_cli.config.quantities import has_unit
from egm_cli.config.rounding import rounding_warnings
from egm_cli.config.samples import WITHOUT_UNITS
from egm_cli.config.schema import Config, config_text
from egm_cli.config.systems import has_bethe_states, site_index
from egm_cli.correlators.routes import METHOD_NAMES
from egm_cli.engine.run import Progress, Run
from egm_cli.gaudin.pairing import PairingModel
from egm_cli.lines.record import Spectrum, missing_share, summarise
from egm_cli.results.record import Result, text_column
from egm_cli.sample.units import energy_of_a_kelvin

if TYPE_CHECKING:
    from egm_cli.commands.transitions.from_vectors import FromVectors

AXES = ("x", "y", "z")

_STATIC = 1e-6  # of the field that the spin can feel: a line nearer to ω = 0 is static


class TransitionsRun(Run):
    command = "transitions"
    unit = "steps"
    reads = ("model", "acsm", "pairing", "sample", "transitions")

    def __init__(self, config: Config) -> None:
        self.section = section = config.section(TransitionsSection)
        self.subject = subject = (OfSample if config.sample else OfModel)(config, None, None)
        self.site = site_index(config, "transitions.site", section.site, subject.spins)
        self.spin, self.beta = float(subject.spins[self.site]), self._inverse_temperature(config)
        self.static = _STATIC * subject.local_field(self.site)
        self.understood = subject.notes if isinstance(subject, OfSample) else ()
        self._notes = subject.notes
        if isinstance(subject, OfModel) and self.is_from_roots:  # then sites without a bond count too
            self._notes = rounding_warnings(config, subject.model)
        self.solver = self._solver(config)

        unread = {}
        if section.to != STRONGEST:
            unread = dict.fromkeys(("tolerance", "effort"), "transitions.to names the final states")
        elif not self.is_from_roots:
            unread = {"effort": "all eigenvectors are used"}
        if section.temperature is not None:
            unread["state"] = "at a temperature, all states are initial states"
        self.unread = {f"transitions.{key}": reason for key, reason in unread.items()}
        options = {key: value for key, value in section if key not in unread}
        self.config = config_text(**subject.sections, transitions=options)
        self.key = self.identify(subject.identity, config_text(transitions=options))
        start = GROUND if section.state == GROUND else "label"
        start = start if section.temperature is None else f"T{float(section.temperature):g}"
        self.title = f"{subject.title}_{start}_site{section.site}"
        if unit := subject.units.get("energy"):
            energies = ["omega", "summary/static_within"] + ["summary/initial_energy"] * (section.temperature is None)
            per_unit = dict.fromkeys(("summary/susceptibility", "summary/susceptibility_bound"), f"1/({unit})")
            self.units = subject.units | dict.fromkeys(energies, unit) | per_unit

    @property
    def is_from_roots(self) -> bool:
        is_model = isinstance(self.subject, OfModel) and has_bethe_states(self.subject.model)
        return is_model and self.section.temperature is None

    def _inverse_temperature(self, config: Config) -> float:
        temperature, unit = self.section.temperature, self.subject.units.get("energy")
        if temperature is None or isinstance(temperature, str):
            return 0.0 if temperature == INFINITE else math.inf
        if has_unit(temperature) and not unit:
            raise config.refuse("transitions.temperature", WITHOUT_UNITS)
        return 1 / (float(temperature) * (energy_of_a_kelvin(unit) if unit else 1)) if temperature else math.inf

    def _solver(self, config: Config) -> "FromRoots | FromVectors":
        section = self.section
        named = ["state"] * (section.state != GROUND) + ["to"] * (section.to not in (STRONGEST, ALL))
        if named and (config.sample or section.temperature is not None):
            reason = "the states of a sample have no labels" if config.sample else "a temperature takes all states"
            raise config.refuse(f"transitions.{named[0]}", f"cannot be a label here, since {reason}")
        if config.pairing and section.temperature is not None:
            raise config.refuse("transitions.temperature", "`pairing` takes none; its lines start from one state")
        if named or self.is_from_roots or config.pairing:
            return FromRoots(config, section, self.site, self.static)
        from egm_cli.commands.transitions.from_vectors import FromVectors  # it needs SciPy's sparse matrices

        return FromVectors(config, section, self.site, self.subject, self.beta, self.static)

    def check_memory(self) -> None:
        self.solver.check_memory()

    def compute(self, previous: Result | None, progress: Progress) -> Result:
        solver, section = self.solver, self.section
        if (spectrum := solver.compute(previous, progress)) is None:
            return self._result(Spectrum.empty(), failures=tuple(solver.failures))
        lines = spectrum.lines
        summary = summarise(lines, self.spin, self.static, self.beta, spectrum.nearest_missing)
        arrays = {f"summary/{name}": np.atleast_1d(value) for name, value in summary._asdict().items()}
        arrays["summary/static_within"] = np.array([self.static])

        notes = [
            *self._notes,
            *solver.notes,
            *on_summary(summary, lines.weight.size, self.static, self.units.get("omega")),
        ]
        if section.to == STRONGEST and summary.missing > section.tolerance and not solver.failures:
            notes.append(on_tolerance(summary.missing, float(section.tolerance), self.is_from_roots))
        failures = [*solver.failures]
        if fault := sum_rule_fault(lines.weight, lines.error, self.spin, section.to == ALL and not failures):
            return self._result(Spectrum.empty(), failures=(*failures, fault))
        return self._result(spectrum, arrays, notes=tuple(notes), failures=tuple(failures))

    def partial_result(self) -> Result | None:
        if not (under_way := self.solver.so_far()):
            return None
        spectrum, arrays = under_way
        missing = {"summary/missing": np.array([max(missing_share(spectrum.lines.weight, self.spin), 0)])}
        return self._result(spectrum, arrays | missing, complete=False)

    def _result(self, spectrum: Spectrum, arrays: dict[str, Array] | None = None, **details: object) -> Result:
        lines, finals, _ = spectrum
        lines = lines.take(np.lexsort((lines.axis, finals.m[lines.final], finals.l[lines.final], lines.omega)))
        texts = label_texts(finals.labels) if finals.labels else [""] * finals.energy.size
        columns = {
            "omega": lines.omega,
            "axis": text_column(AXES)[lines.axis],
            "weight": lines.weight,
            "error": lines.error,
            "energy": finals.energy[lines.final],
            "l": finals.l[lines.final].astype(int),
            "m": finals.m[lines.final].astype(int),
            "label": text_column(texts)[lines.final],
            "method": text_column(METHOD_NAMES)[lines.method],
        }
        if isinstance(self.subject, OfModel) and (model := self.subject.model).has_field and finals.labels:
            name, of_finals = "projection", finals.labels.projections(model)
            if isinstance(model, PairingModel):
                name, of_finals = "pairs", finals.labels.root_counts(model)
            columns[name] = of_finals[lines.final]
        elements = {"elements": lines.elements, "elements_error": lines.elements_error} if lines.elements.size else {}
        return self.result(
            columns, arrays=self.subject.arrays | self.solver.arrays | elements | (arrays or {}), **details
        )


def sum_rule_fault(weights: Array, errors: Array, spin: float, are_all: bool) -> str | None:
    """The weights cannot exceed s(s + 1), and all of them must reach it."""
    missing, allowed = missing_share(weights, spin), errors.sum() / (spin * (spin + 1)) + 1e-12
    if -allowed <= missing <= (allowed if are_all else 1):
        return None
    return f"the weights break the sum rule: they add up to {1 - missing:.12g} times s(s + 1)"
