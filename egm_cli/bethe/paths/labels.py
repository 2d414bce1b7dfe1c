"""The label of an eigenstate.

Couple the spins one by one from the largest z down. Joining spin s to a cluster of spin j gives j + s − d,
and binds d roots, with 0 ≤ d ≤ 2 min(j, s). The total spin J then forms an asymmetric top, whose levels
are numbered top = 0 … 2J. There are exactly Π (2sᵢ + 1) such labels.

In an integrable field the label is simpler: see `Quanta`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from egm_cli.arrays import Array, Index, take_in_place
from egm_cli.errors import InputError
from egm_cli.gaudin.elliptic import RATIONAL
from egm_cli.gaudin.model import NO_SECTOR, Model


@dataclass(frozen=True, eq=False)
class Labels:
    """B labels. `bound`, shape (B, N), has the d of each site in the model's order; `top` has shape (B,)."""

    bound: Array
    top: Array

    def __len__(self) -> int:
        return len(self.top)

    def __getitem__(self, which: Index) -> Self:
        return type(self)(self.bound[which], self.top[which])

    def rows_of(self, some: "Labels") -> Array:
        """Where those stand among these, which must have them all."""
        keys, order = self._sorted_keys
        return order[np.searchsorted(keys, some.keys)]

    @cached_property
    def keys(self) -> Array:
        """Strings of bytes, which are equal for equal labels."""
        top = self.top.astype(np.int32)[:, None].view(np.int16)
        rows = np.ascontiguousarray(np.hstack([top, self.bound], dtype=np.int16))
        return rows.view(f"S{rows.itemsize * rows.shape[1]}")[:, 0]

    @cached_property
    def _sorted_keys(self) -> tuple[Array, Array]:
        order = np.argsort(self.keys)
        return self.keys[order], order

    def sorted_in_place(self, order: Array) -> Self:
        return type(self)(take_in_place(self.bound, order), take_in_place(self.top, order))

    def top_spin(self, model: Model) -> Array:
        """J = M − Σ d."""
        return model.total_spin - self.bound.sum(axis=1)

    def sectors(self, model: Model) -> tuple[Array, Array]:
        """(l, m) of each state."""
        if model.has_kramers_pairs:
            return (self.top + self.bound.sum(axis=1)) % 2, np.full(len(self), NO_SECTOR)
        # Moving a site by 2K turns its spin by π about z, which reverses its rotation about x.
        turned = round(2 * model.spins @ model.turns)
        l = (self.top + 1) // 2
        m = self.top_spin(model).astype(int) - self.top // 2 + turned
        return l % 2, m % 2

    def full_sectors(self, model: Model) -> Array:
        """The `Sector` of each state, as a row."""
        return np.column_stack(self.sectors(model))

    def projections(self, model: Model) -> Array:
        """In a limit of k, a state joins the values ±m of the total spin along the axis. This is m."""
        if model.k == 1:
            return self.top_spin(model) - self.top // 2
        return np.asarray(self.top // 2 + 0.5 if model.has_kramers_pairs else (self.top + 1) // 2 + 0.0)

    def root_counts(self, model: Model) -> Array:
        """Those at infinity included."""
        return np.full(len(self), model.root_count)

    def sector_numbers(self, model: Model) -> Array:
        """The place of each state's sector in `model.sectors`."""
        l, m = self.sectors(model)
        return l if model.has_kramers_pairs else 2 * l + m

    def classes(self, model: Model) -> Array:
        """States of different classes differ, whatever their roots. A rational multiplet has one set of roots."""
        return self.top if model.k == RATIONAL else self.sector_numbers(model)


class Quanta(Labels):
    """In a very strong field, spin i is `bound[:, i]` steps down from its highest value along the axis.

    As many roots then lie beside its site. `top` is 0.
    """

    def sectors(self, model: Model) -> tuple[Array, Array]:
        return np.full(len(self), NO_SECTOR), np.full(len(self), NO_SECTOR)

    def full_sectors(self, model: Model) -> Array:
        return np.column_stack([*self.sectors(model), self.root_counts(model)])

    def projections(self, model: Model) -> Array:
        return model.total_spin - self.root_counts(model)

    def root_counts(self, model: Model) -> Array:
        return np.asarray(self.bound.sum(axis=1))

    def sector_numbers(self, model: Model) -> Array:
        return self.root_counts(model) - model.quanta.start

    def classes(self, model: Model) -> Array:
        return self.root_counts(model)


def label_kind(model: Model) -> type[Labels]:
    return Quanta if model.has_field else Labels


def coupling_order(model: Model) -> Array:
    """The sites in the order in which they join the cluster. In a field, their roots lie on the side of the first."""
    return np.argsort(model.reduced_z * (1 if model.b < 0 else -1), kind="stable")


def all_labels(model: Model) -> Labels:
    """Every label, in an order that keeps together the states whose paths start alike."""
    if model.has_field:
        return all_quanta(model, model.quanta)
    order = coupling_order(model)
    twice = np.rint(2 * model.spins).astype(np.int32)
    bound = np.zeros((1, twice.size), np.int8 if twice.max() < 128 else np.int16)
    cluster = twice[order[:1]]  # twice its spin, for each label so far
    for site in order[1:]:
        parent, d = _branch(np.minimum(cluster, twice[site]) + 1)
        cluster = cluster[parent] + twice[site] - 2 * d
        bound = bound[parent]
        bound[:, site] = d
    parent, top = _branch(cluster + 1)
    labels = Labels(bound[parent], top)
    level = top // 2 if model.has_kramers_pairs else top  # a Kramers pair shares its path
    return labels[np.lexsort((*labels.bound.T[order], level, cluster[parent]))]


def all_quanta(model: Model, totals: range) -> Quanta:
    """Those whose quanta add up to one of the `totals`, in the order of that sum."""
    twice = np.rint(2 * model.spins).astype(np.int32)
    later = twice.sum() - np.cumsum(twice)
    total, steps = np.zeros(1, np.int32), []
    for site in range(twice.size):
        least = np.maximum(totals.start - total - later[site], 0)
        parent, extra = _branch(np.maximum(np.minimum(twice[site] + 1, totals.stop - total) - least, 0))
        steps.append((parent, quanta := least[parent] + extra))
        total = total[parent] + quanta
    rows = np.argsort(total, kind="stable")
    bound = np.empty((total.size, twice.size), np.int8 if twice.max() < 128 else np.int16)
    for site, (parent, quanta) in reversed(list(enumerate(steps))):
        bound[:, site], rows = quanta[rows], parent[rows]
    return Quanta(bound, np.zeros(total.size, np.int32))


def _branch(counts: Array) -> tuple[Array, Array]:
    """All pairs (i, n) with n < counts[i]."""
    parent = np.repeat(np.arange(counts.size), counts)
    return parent, (np.arange(parent.size) - (np.cumsum(counts) - counts)[parent]).astype(np.int32)


def make_labels(model: Model, wanted: Sequence[tuple[Mapping[int, int], int]]) -> Labels:
    """Labels from pairs ({site counted from 1: d}, top). One that does not exist is refused."""
    if model.has_field:
        return _make_quanta(model, [quanta for quanta, _ in wanted])
    order = coupling_order(model)
    twice = np.rint(2 * model.spins).astype(int)
    before = np.empty_like(twice)  # twice the sum of the spins that join before each site
    before[order] = np.cumsum(twice[order]) - twice[order]
    bound = np.zeros((len(wanted), twice.size), np.int16)
    for row, (sites, top) in enumerate(wanted):
        name = f"the label {{bound: {dict(sites)}, top: {top}}} does not exist"
        _check_sites(name, sites, twice.size)
        taken = 0
        for site in sorted(sites, key=lambda site: before[site - 1]):
            most = min(before[site - 1] - 2 * taken, twice[site - 1])
            if not 0 <= sites[site] <= most:
                raise InputError(
                    f"{name}: site {site} binds 0 to {most} roots here (spins couple from the largest z down)"
                )
            bound[row, site - 1] = sites[site]
            taken += sites[site]
        if not 0 <= top <= twice.sum() - 2 * taken:
            raise InputError(f"{name}: with these bound roots, top runs from 0 to {twice.sum() - 2 * taken}")
    return Labels(bound, np.array([top for _, top in wanted]))


def _make_quanta(model: Model, wanted: Sequence[Mapping[int, int]]) -> Quanta:
    bound = np.zeros((len(wanted), model.z.size), np.int16)
    for row, sites in enumerate(wanted):
        name = f"the label {{quanta: {dict(sites)}}} does not exist"
        _check_sites(name, sites, model.z.size)
        for site, quanta in sites.items():
            if not 0 <= quanta <= (most := round(2 * model.spins[site - 1])):
                raise InputError(f"{name}: site {site} takes 0 to {most} quanta")
            bound[row, site - 1] = quanta
    return Quanta(bound, np.zeros(len(wanted), int))


def _check_sites(name: str, sites: Mapping[int, int], count: int) -> None:
    if outside := [site for site in sites if not 1 <= site <= count]:
        raise InputError(f"{name}: there is no site {outside[0]}; sites run from 1 to {count}")
