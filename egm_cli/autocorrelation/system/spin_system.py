"""A central spin S among nuclei Iⱼ. With ħ = 1, and in any one unit of energy,

    H = b·S + S·D·S + Σⱼ (S·Aⱼ·Iⱼ + hⱼ·Iⱼ + Iⱼ·Qⱼ·Iⱼ) + Σ_{i<j} Iᵢ·Tᵢⱼ·Iⱼ

`TERMS` lists these. The matrix, the symmetries and all bounds read that list, and a route refuses any term that it does
not name. So a new term is a field of `SpinSystem` or `Nuclei`, and a line there.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.constants import RARE_FIELD
from egm_cli.exact.spin_hamiltonian import SpinHamiltonian
from egm_cli.gaudin.model import describe_dimension, spin_variance

MOST_STATES = 1 << 32  # of a state vector
LEVI_CIVITA = np.cross(np.eye(3)[:, None], np.eye(3))


class Term(NamedTuple):
    name: str  # of the field of `SpinSystem` or `Nuclei` that holds its tensors
    spins: str  # what the last axes of those multiply: the central spin S, a nucleus I, or an earlier nucleus J
    words: str  # for a refusal

    def mapped(self, tensors: Array, matrices: list[Array]) -> Array:
        """With one matrix applied to each of those axes."""
        return (tensors.reshape(-1, 3 ** len(self.spins)) @ reduce(np.kron, matrices).T).reshape(tensors.shape)


TERMS = (
    Term("field", "S", "a field"),
    Term("zero_field", "SS", "a zero-field splitting"),
    Term("hyperfine", "SI", "nuclei"),
    Term("zeeman", "I", "nuclei with a Zeeman term of their own"),
    Term("quadrupole", "II", "nuclei with a Q of their own"),
    Term("bonds", "JI", "bonds among the other spins: the site must be a central spin, with all other weights equal"),
)


class Nuclei(NamedTuple):
    """G entries, each of which stands for `counts` equal nuclei."""

    spins: Array  # (G,)
    counts: Array  # (G,), whole numbers
    hyperfine: Array  # (G, 3, 3): A
    zeeman: Array  # (G, 3): h
    quadrupole: Array  # (G, 3, 3): Q, symmetric

    @staticmethod
    def with_couplings(spins: Array, counts: Array, couplings: Array) -> "Nuclei":
        """With no Hamiltonian of their own. `couplings`, of shape (3, G), are the diagonals of A."""
        hyperfine = couplings.T[:, :, None] * np.eye(3)
        return Nuclei(spins, counts, hyperfine, np.zeros((spins.size, 3)), np.zeros_like(hyperfine))

    def select(self, entries: Array | slice) -> "Nuclei":
        return Nuclei(*(array[entries] for array in self))

    @property
    def variances(self) -> Array:
        """Of a component of each entry's total spin."""
        return self.counts * spin_variance(self.spins)

    @property
    def covariance(self) -> Array:
        """Of the field Σ Aⱼ·Iⱼ that they put on the central spin."""
        rows = self.hyperfine.reshape(-1, 9)
        return np.einsum("acbc->ab", (rows.T * self.variances @ rows).reshape(3, 3, 3, 3))

    @property
    def has_quadrupole(self) -> Array:
        return np.asarray(self.quadrupole.any(axis=(1, 2)))

    @property
    def repeats(self) -> Array:
        """How many entries each makes if nuclei with a Q stand alone, since those do not act through a total spin."""
        return np.where(self.has_quadrupole, self.counts, 1).astype(int)

    def taken_apart(self, repeats: Array) -> "Nuclei":
        return self._replace(counts=self.counts / repeats).select(np.repeat(np.arange(repeats.size), repeats))

    @property
    def own_rates(self) -> Array:
        """The root mean square frequency at which each entry's own Hamiltonian moves a component of its spin."""
        return np.sqrt(2 / 3 * (self.zeeman**2).sum(axis=1) + self.quadrupole_rates**2)

    @property
    def quadrupole_rates(self) -> Array:
        """The same for Q alone."""
        return np.sqrt(2 * np.einsum("gab,gab->g", self.quadrupole, self.quadrupole) * quadratic_weight(self.spins))

    def with_spins_up_to(self, largest: Array | float) -> "Nuclei":
        """A larger spin becomes as many of that size as have the same field. This serves for estimates only."""
        spins = np.minimum(self.spins, largest)
        return self._replace(spins=spins, counts=self.counts * (spin_variance(self.spins) / spin_variance(spins)))

    def joined(self, other: "Nuclei") -> "Nuclei":
        return Nuclei(*map(np.concatenate, zip(self, other, strict=True)))


@dataclass(frozen=True, eq=False)
class SpinSystem:
    spin: float
    field: Array  # (3,): b
    nuclei: Nuclei
    bonds: Array | None = None  # (G, G, 3, 3): T, zero for i ≥ j. All counts are 1 if there are any
    zero_field: Array | None = None  # (3, 3): D, symmetric and traceless
    omitted_field: float = 0.0  # the root mean square of what was lost where nearly equal nuclei became one entry

    @cached_property
    def terms(self) -> dict[Term, Array]:
        """Those that are not zero, with their tensors."""
        held = {term: getattr(self.nuclei if term.name in Nuclei._fields else self, term.name) for term in TERMS}
        return {term: tensors for term, tensors in held.items() if np.any(tensors)}

    def changed(self, change: Callable[[Term, Array], Array]) -> "SpinSystem":
        new: dict[str, Any] = {term.name: change(term, tensors) for term, tensors in self.terms.items()}
        nuclei = self.nuclei._replace(**{name: new.pop(name) for name in Nuclei._fields if name in new})
        return replace(self, nuclei=nuclei, **new)

    def turned(self, rotation: Array) -> "SpinSystem":
        """The same system in other axes, in which a vector v has the components `rotation @ v`."""
        return self.changed(lambda term, tensors: term.mapped(tensors, [rotation] * len(term.spins)))

    def reversed_in_time(self) -> "SpinSystem":
        return self.changed(lambda term, tensors: (-1) ** len(term.spins) * tensors)

    @cached_property
    def hamiltonian(self) -> SpinHamiltonian:
        """With the nuclei one by one. For a system that `is_small`."""
        listed = replace(self, nuclei=self.nuclei.taken_apart(self.nuclei.counts.astype(int)))
        size = listed.nuclei.spins.size + 1
        sites = {"S": np.array(0), "I": np.arange(1, size), "J": np.arange(1, size)[:, None]}
        by_order = {1: np.zeros((size, 3)), 2: np.zeros((size, size, 3, 3))}
        for term, tensors in listed.terms.items():
            by_order[len(term.spins)][tuple(sites[spin] for spin in term.spins)] += tensors
        return SpinHamiltonian.of(np.append(self.spin, listed.nuclei.spins), *by_order.values())

    @cached_property
    def curvature(self) -> Array:
        """−C_aa″(0) for each axis a: the mean square of [H, S_a], which is the change of H as S turns about a."""
        curvature = np.zeros(3)
        for term, tensors in self.terms.items():
            places = [place for place, spin in enumerate(term.spins) if spin == "S"]
            weights = self.nuclei.variances if "I" in term.spins else np.ones(1)
            weights = weights * self.at_zero * (quadratic_weight(self.spin) if len(places) == 2 else 1)
            for axis, turn in enumerate(LEVI_CIVITA if places else []):
                ways = [[turn if n == place else np.eye(3) for n in range(len(term.spins))] for place in places]
                change = np.reshape(sum(term.mapped(tensors, way) for way in ways), (weights.size, -1))
                curvature[axis] += np.einsum("g,gi,gi", weights, change, change)
        return curvature

    @cached_property
    def highest_frequency(self) -> float:
        """A strict bound for a small system. In a large one, the weight above it is far below any route's error.

        There it is the energy for a flip of the central spin, together with that for a flip of any one nucleus.
        """
        if self.is_small:
            return 2 * self.hamiltonian.norm
        spins, counts = self.nuclei[:2]
        of_centre, of_nucleus = np.zeros(()), np.zeros(spins.size)
        # A term that is quadratic in S mixes its levels, so a flip may change its projection by up to 2s.
        steps = 2 * self.spin if any(term.spins == "SS" for term in self.terms) else 1
        for term, tensors in self.terms.items():
            size = np.linalg.norm(tensors, axis=-1) if len(term.spins) == 1 else _strength(tensors)
            match term.spins:
                case "S" | "SS":
                    of_centre += size * (steps if term.spins == "S" else 2 * self.spin * (self.spin + 1))
                case "I" | "II":
                    of_nucleus += size * (1 if term.spins == "I" else 2 * spins * (spins + 1))
                case "SI":  # a share of 10⁻⁷ of a Gaussian field is stronger than twice the rare one
                    of_centre += steps * min(size @ (counts * spins), 2 * RARE_FIELD * self.fast_rate)
                    of_nucleus += size * (2 * self.spin + 1)
                case _:
                    raise NotImplementedError(f"the highest frequency of a large system with {term.words}")
        return float(of_centre + of_nucleus.max())

    @property
    def nucleus_count(self) -> int:
        return round(self.nuclei.counts.sum())

    @property
    def is_small(self) -> bool:
        """Whether a route may hold a whole state."""
        return self.has_at_most(MOST_STATES)

    def has_at_most(self, states: float) -> bool:
        bits = math.log2(2 * self.spin + 1) + self.nuclei.counts @ np.log2(2 * self.nuclei.spins + 1)
        return bool(bits <= math.log2(states + 0.5))

    def describe_dimension(self) -> str:
        return describe_dimension(np.append(self.spin, self.nuclei.spins), np.append(1, self.nuclei.counts))

    @property
    def at_zero(self) -> float:
        """C_aa(0)."""
        return spin_variance(self.spin)

    @cached_property
    def covariance(self) -> Array:
        return self.nuclei.covariance

    @cached_property
    def fast_rate(self) -> float:
        """Of the first decay: σ, along the axis where it is largest."""
        return math.sqrt(np.linalg.norm(self.covariance, 2))

    @property
    def slow_rate(self) -> float:
        """At which the central spin turns a typical nucleus."""
        return self.spin * math.sqrt(self._typical((self.nuclei.hyperfine**2).sum(axis=(1, 2))) / 3)

    @property
    def own_rate(self) -> float:
        """At which a typical nucleus moves by itself."""
        return self._typical(self.nuclei.own_rates)

    def _typical(self, values: Array) -> float:
        shares = self.nuclei.variances * (self.nuclei.hyperfine**2).sum(axis=(1, 2))
        return float(shares / shares.sum() @ values) if shares.any() else 0.0


def quadratic_weight(spins: Any) -> Any:
    """The mean square of S·T·S, for a traceless T, over Σ T_ab² and the mean square of a component of S."""
    return (4 * spins * (spins + 1) - 3) / 10


def _strength(tensors: Array) -> Array:
    """A cheap bound on the largest singular value of each, which a diagonal tensor reaches."""
    sizes = np.abs(np.moveaxis(tensors, (-2, -1), (0, 1)), order="C")  # the long axis last, which is far faster
    return np.sqrt(sizes.sum(axis=0).max(axis=0) * sizes.sum(axis=1).max(axis=0))
