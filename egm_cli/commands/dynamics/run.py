"""The run of `dynamics`."""

from functools import cached_property

import numpy as np

from egm_cli import __version__
from egm_cli.arrays import Array
from egm_cli.autocorrelation import analysis
from egm_cli.autocorrelation.choice import AUTO, METHODS, Choice
from egm_cli.autocorrelation.curve import Curve
from egm_cli.autocorrelation.problem import Curves, Problem, Target
from egm_cli.autocorrelation.sampling import SavedWork
from egm_cli.autocorrelation.solution import Solution, solve
from egm_cli.autocorrelation.times import Timeline
from egm_cli.commands.dynamics import notes
from egm_cli.commands.dynamics.rows import usual_span, usual_times
from egm_cli.commands.dynamics.section import AXES, OFF_DIAGONAL, USUAL_POINTS, DynamicsSection
from egm_cli.commands.dynamics.stored import arrays_of, entry_of
from egm_cli.commands.dynamics.subject import subject_of
from egm_cli.config.schema import Config
from egm_cli.engine.run import Progress, Run
from egm_cli.results.record import Result, text_column


class DynamicsRun(Run):
    command = "dynamics"
    unit = "of the likely work"
    reads = ("model", "acsm", "sample", "dynamics")

    def __init__(self, config: Config) -> None:
        self.section = section = config.section(DynamicsSection)
        self.subject = subject = subject_of(config, section)
        self.system, self.energy_unit = subject.system, subject.energy_unit
        if reason := self.choice.why_not():
            raise config.refuse(subject.key_of_size if section.method == AUTO else "dynamics.method", reason)
        if config.sample and "field" in section.model_fields_set:
            self.unread = {"sample.field": "dynamics.field or --field replaces it"}
        if section.times:
            self.unread = {
                **self.unread,
                **dict.fromkeys(("dynamics.tmax", "dynamics.points"), "dynamics.times lists the times"),
            }
        self.config, self.title, self.key = subject.config, subject.title, self.identify(*subject.identity)
        self.understood, self.units, self.attachments = subject.notes, subject.units, subject.attachments
        self._saved = SavedWork()

    @cached_property
    def times(self) -> Array:
        """Of the rows, in the user's unit."""
        section = self.section
        if section.times:
            return np.array(section.times, float)
        span = section.tmax or usual_span(self.system, self.energy_unit, self.subject.weak_spread)
        if section.tmax is None and section.points is None:
            return usual_times(self.system, self.energy_unit, float(span), USUAL_POINTS)
        steps = (section.points or USUAL_POINTS) - 1
        return np.array([float(span * step / steps) for step in range(steps + 1)])

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline.around(self.system, self.times * self.energy_unit)

    @cached_property
    def choice(self) -> Choice:
        times, section = self.timeline.times, self.section
        tolerance = float(section.tolerance) * 4 * self.system.at_zero
        wanted = np.isin(np.arange(times.size), [*self.timeline.rows, times.size - 1])
        target = Target(times, wanted, tolerance, self.timeline.end_of_record)
        return Choice(Problem.of(self.system, times, section.seed), target, section.method, float(section.effort))

    def check_memory(self) -> None:
        self.choice.check_memory()

    def compute(self, previous: Result | None, progress: Progress) -> Result:
        self._saved = SavedWork(progress)
        # Another version may go another way.
        if previous is not None and previous.versions.startswith(f"egm-cli {__version__},"):
            self._saved.arrays = {
                name.removeprefix("resume/"): array
                for name, array in previous.arrays.items()
                if name.startswith("resume/")
            }
        found = solve(self.choice, self._saved)
        curve, columns = self.curve_of(found), self._columns(found, self.timeline.rows)
        arrays = arrays_of(self.subject, curve, self.final_level(curve, found.final_level), found.evidence)
        unit = f" {self.units['t']}" if self.units else ""
        lines = (
            *self.understood,
            *notes.summaries(arrays, curve, self.units, analysis.has_beats(self.system, self.subject.weak_spread)),
            *notes.on_coarse_rows(curve, self.times, unit),
            *notes.on_missed_tolerance(columns, curve, self.choice, found.shortages, unit),
        )
        return self.result(columns, arrays=arrays | self.subject.arrays(), notes=lines)

    def partial_result(self) -> Result | None:
        """No rows, but the sums of all tasks that are done."""
        if not self._saved.arrays:
            return None
        nothing = Solution(np.zeros((3, 3, 0)), np.zeros(0), np.zeros(0, int))
        arrays = {f"resume/{name}": array for name, array in self._saved.arrays.items()}
        arrays |= self.subject.arrays() if self.attachments else {}  # its config is not whole without them
        return self.result(self._columns(nothing, nothing.method), arrays=arrays, complete=False)

    def curve_of(self, found: Solution) -> Curve:
        """Of the diagonal, in the user's unit."""
        times = self.timeline.times / self.energy_unit
        return Curve(times, found.values.diagonal().T, found.error, self.timeline.roles(found.computed))

    def final_level(self, curve: Curve, closed_form: Curves | None = None) -> Curves:
        if not self.times.any():  # there is no span, though the spectrum is given one
            return Curves(curve.values[:, :1], curve.error[:1])
        values, error = closed_form or analysis.final_level(curve)
        return Curves(values, np.minimum(error, curve.at_zero + np.abs(values).max()))

    def _columns(self, found: Solution, rows: Array) -> dict[str, Array]:
        return {
            "t": self.times[: rows.size],
            **{key: found.values[entry_of(key)][rows] for key in AXES},
            "error": found.error[rows],
            "method": text_column(METHODS)[found.method[rows]],
            **{key: found.values[entry_of(key)][rows] for key in OFF_DIAGONAL},
        }
