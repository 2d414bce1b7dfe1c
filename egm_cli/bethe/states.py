"""Checked eigenstates: their record, and the way to it from rough roots."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from egm_cli.arrays import Array, Index, blocks, groups, take_in_place
from egm_cli.bethe.equations.checks import ILL_DETERMINED, Findings, StateChecks, allowed_error, sum_of_integrals
from egm_cli.bethe.equations.rectangle import distances, fold, in_order, symmetrise
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.paths.motion import suit_lanes
from egm_cli.gaudin.model import NO_SECTOR, Model
from egm_cli.host.memory import MEMORY_OF_NUMBA

PENDING, OK, SINGULAR, FAILED = range(4)
STATUS_NAMES = ("pending", "ok", "singular", "failed")

# Two results are one state if their integrals agree to this, relative to the largest.
SAME_INTEGRALS = 1e-9

COMPILED_FROM = 100_000  # states × roots × (roots + sites): about a second with NumPy
_PAIRS_AT_A_TIME = 1 << 17
_ROOTS_AT_A_TIME = 1 << 14
_VERY_CLOSE = 1e-3  # sites, as a part of the length that all span
_BYTES_PER_PAIR = 30  # of a root with a root or a site


@dataclass(frozen=True, eq=False)
class States:
    """B states of one model. Their finite roots are filled up with `inf`. A state that failed holds NaN."""

    roots: Array  # (B, M)
    integrals: Array  # (B, N)
    moments: Array  # (B, N): ⟨Sᵢ⟩ along the field. (B, 0) without one
    residual: Array
    status: Array

    @staticmethod
    def blank(model: Model, count: int, status: int = PENDING) -> "States":
        """Pending states hold zeros, which take no memory until they are written."""
        roots, integrals = np.zeros((count, model.root_count), complex), np.zeros((count, model.z.size))
        moments = np.zeros((count, model.z.size * model.has_field))
        if status != PENDING:
            roots[:], integrals[:], moments[:] = complex(np.nan, np.nan), np.nan, np.nan
        return States(roots, integrals, moments, np.full(count, np.nan), np.full(count, status, np.int8))

    def __getitem__(self, which: Index) -> "States":
        return States(*(getattr(self, field.name)[which] for field in fields(self)))

    def __setitem__(self, which: Index, other: "States") -> None:
        """The status comes last, which is what `snapshot` rests on."""
        for field in fields(self):
            getattr(self, field.name)[which] = getattr(other, field.name)

    @property
    def found(self) -> Array:
        return (self.status == OK) | (self.status == SINGULAR)

    @property
    def projection(self) -> Array:
        """The total spin along the field."""
        return np.asarray(np.rint(2 * self.moments.sum(axis=1)) / 2 + 0.0)

    def energies(self, model: Model) -> Array:
        """NaN for a state that is not found."""
        energies = model.energies(self.integrals, self.projection, self.roots, self.status == OK)
        return np.where(self.found, energies, np.nan)

    def snapshot(self) -> "States":
        """For reading while other threads add states: those that it calls found are whole."""
        return replace(self, status=self.status.copy())

    def sorted_in_place(self, order: Array) -> "States":
        """The rows `order`, in the memory of these states, which are spoilt. Nothing large is copied."""
        return States(*(take_in_place(getattr(self, field.name), order) for field in fields(self)))

    def discard(self, model: Model, which: Array) -> None:
        self[which] = States.blank(model, 1, FAILED)


def sectors_from_windings(model: Model, windings: Array) -> tuple[Array, Array]:
    """(l, m) from the sum rule at the reduced sites."""
    l = np.nan_to_num(windings.imag).astype(int) % 2
    m = (np.nan_to_num(windings.real).astype(int) + round(2 * model.spins @ model.turns)) % 2
    return l, np.full_like(l, NO_SECTOR) if model.has_kramers_pairs else m


def finish(
    checks: StateChecks, rough: Array, sectors: tuple[Array, Array] | None, torus: Torus | None = None
) -> States:
    """Polish, fold and check nearly converged roots. States that fail, or are in another sector, are FAILED."""
    model, torus = checks.model, torus or checks.torus
    states = States.blank(model, len(rough), FAILED)
    for rows, start in tracked_lots(
        rough, _PAIRS_AT_A_TIME // (1 + model.root_count * (model.root_count + model.z.size))
    ):
        outcome = torus.refine(start, model.spins, model.reduced_z)
        rows, refined = rows[outcome.converged], outcome.points[outcome.converged]
        examined, findings = _examined(checks, refined.astype(complex))
        good = findings.faults == ""
        if torus.polish.multiple_precision:  # the rounded roots cannot tell, but the roots themselves can
            r = torus.integrals(refined, model.spins, model.reduced_z).astype(complex)
            excess = r.sum(axis=1) - sum_of_integrals(model, refined.shape[1])
            real = np.abs(r.imag).max(axis=1) + np.abs(excess) <= allowed_error(model, r)
            stayed = outcome.moved[outcome.converged] < 0.1
            examined.integrals[:] = r.real
            if model.has_field:
                examined.moments[:] = torus.moments(refined, model.spins, model.reduced_z).astype(complex).real
            good = (good | (findings.faults == ILL_DETERMINED)) & real & stayed
        good &= _is_in_sector(checks, findings, sectors, rows)
        states[rows[good]] = examined[good]
    return states


def finish_in_lanes(usual: StateChecks, rough: Array, sectors: tuple[Array, Array]) -> States:
    """`finish`, for those of many small states that one Newton step takes to the rounding level. Others are FAILED."""
    from egm_cli.bethe.compiled.checks import LaneChecks

    model = usual.model
    checks, states = LaneChecks(model, usual.kind), States.blank(model, len(rough), FAILED)
    for rows, start in tracked_lots(rough, _ROOTS_AT_A_TIME // max(model.root_count, 1)):
        if suit_lanes(start):
            examined, findings = _examined(checks, checks.sharpen(start))
            good = (findings.faults == "") & findings.is_sharp & _is_in_sector(checks, findings, sectors, rows)
            states[rows[good]] = examined[good]
    return states


def tracked_lots(rough: Array, at_a_time: int) -> Iterator[tuple[Array, Array]]:
    """The rows that are not lost, and their finite roots, of which all in one lot have equally many."""
    tracked = np.flatnonzero(~np.isnan(rough).any(axis=1))
    counts = np.isfinite(rough).sum(axis=1)
    for group in groups(counts[tracked]):
        for part in blocks(group.size, at_a_time):
            rows = tracked[group[part]]
            yield rows, rough[rows, : counts[rows[0]]]


def _examined(checks: StateChecks, roots: Array) -> tuple[States, Findings]:
    """The states, which are called OK whatever was found."""
    # Examined before they are folded: a period away from two close sites, a root has lost digits that matter.
    with np.errstate(invalid="ignore"):
        roots = symmetrise(checks.torus, roots)
        findings = checks.examine(roots)
        roots = in_order(fold(checks.torus, roots))
    padded = np.pad(roots, [(0, 0), (0, checks.model.root_count - roots.shape[1])], constant_values=np.inf)
    return States(padded, findings.integrals, findings.moments, findings.residual, np.full(len(roots), OK)), findings


def _is_in_sector(checks: StateChecks, findings: Findings, sectors: tuple[Array, Array] | None, rows: Array) -> Array:
    if not (checks.torus.closed and sectors):
        return np.ones(len(rows), bool)
    l, m = sectors_from_windings(checks.model, findings.windings)
    return np.asarray((l == sectors[0][rows]) & (m == sectors[1][rows]))


def agree(model: Model, first: Array, second: Array) -> Array:
    """Whether two sets of integrals, shape (B, N), are those of the same states."""
    scale = np.maximum(np.abs(first).max(axis=1), model.least_scale)
    return np.abs(first - second).max(axis=1) <= SAME_INTEGRALS * scale


def torus_kind(work: int) -> type[Torus]:
    """Compiled, if the work is worth the time that Numba takes to load."""
    if work < COMPILED_FROM:
        return Torus
    from egm_cli.bethe.compiled.torus import CompiledTorus

    return CompiledTorus


def newton_memory(roots: int, sites: int) -> float:
    """In bytes, for Newton's method on all the roots of one state, and for its checks."""
    pairs = roots * (roots + sites)
    return _BYTES_PER_PAIR * pairs + MEMORY_OF_NUMBA * (pairs >= COMPILED_FROM)


def checks_for(model: Model, labels: Labels) -> StateChecks:
    sites, roots = model.z.size, int(labels.root_counts(model).max(initial=0))
    work = (len(labels) + 2 * sites) * roots * (roots + sites)  # a stage for each site
    # Each very close pair about doubles the work, since paths take more steps and more of them are tried again.
    close_pairs = int(np.sum(np.diff(np.sort(model.reduced_z)) < _VERY_CLOSE * np.ptp(model.reduced_z)))
    return StateChecks(model, torus_kind(work * 2**close_pairs))


def same_roots(model: Model, first: Array, second: Array) -> bool:
    """Whether two states have the same roots, to well within their spacing."""
    first, second = first[np.isfinite(first)], second[np.isfinite(second)]
    if first.size != second.size:
        return False
    apart = distances(Torus.of(model), first[None], second[None]).min(axis=2, initial=np.inf)
    return bool(np.all(apart < 1e-4 * (Torus.of(model).background or np.abs(first) + 1 / model.least_scale)))
