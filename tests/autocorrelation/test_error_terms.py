"""Each term of each route's error, in a case that needs it."""

from dataclasses import replace

import numpy as np
import pytest
from error_terms import Case, Stage
from sample_oracles import gaussian_limit, kept_projection
from spin_systems import of_section

from egm_cli.autocorrelation.choice import ROUTES

Z, XZ = np.diag([0, 0, 1.0]), np.array([[0, 0, 1], [0, 0, 0], [1, 0, 0.0]])
OBLATE, PROLATE = np.array([1, 1, 0.3]), np.array([0.3, 0.3, 1])


def nuclei(A, count=1, spin=0.5, **own):
    return {"spin": spin, "count": count, "A": A if np.ndim(A) == 2 else np.diag(np.ones(3) * A), **own}


def sample(*entries, field=(0, 0, 0), **others):
    return {"nuclei": entries, "field": field, **others}


def hole(*entries):
    return sample(*entries, field=(1, 0, 0), g=Z)


def bath(couplings, counts=None, shape=1, field=(0, 0, 0)):
    pairs = zip(couplings, counts or [1] * len(couplings), strict=True)
    return sample(*(nuclei(A * shape, count) for A, count in pairs), field=field)


def along_z(section, times):
    return kept_projection(section, times, Z[2]), 0


def static(section, times):
    return gaussian_limit(section, times, times[1], 30_000)


def as_one_entry(section):
    return replace(of_section(sample(nuclei(Z, 40))), omitted_field=0.01 * 10**0.5)


def small(method, section, span, **settings):
    return Case(method, section, span, settings, without_noise=True)


FREE, OBLIQUE, STRONG = sample(nuclei(1e-9, 2), field=(1, 2, 3)), np.eye(3) + XZ / 2, (0, 0, 1e4)
UNEQUAL_SPINS = sample(nuclei(1, 1, 1.5), nuclei(1.0002, 3))
DOT = sample(nuclei(2e-4, 10**8, gamma=-0.08), field=(0, 0, 1))
BEATS = sample(nuclei(0.71, 3, 1), nuclei(0.81, 2, 1), nuclei(0.65, 1, 1.5), nuclei(0.19, 30), field=STRONG)

NEEDED = {
    "rounding": [
        Case("exact", hole(nuclei(Z, 3, gamma=1)), 2000, reference=along_z),
        Case("product", hole(nuclei(Z, 3, gamma=1)), 2000, reference=along_z),
        *(Case(method, FREE, 20) for method in ("typicality", "groups", "merged")),
    ],
    "drift": [
        small("groups", UNEQUAL_SPINS, 5),
        small("merged", sample(nuclei(Z, 1, 1.5), nuclei(1.0003 * Z)), 5),
        Case("product", sample(nuclei([0.01, 0, 1], 3), field=(0.02, 0, 0)), 20),
    ],
    "revivals": [
        small("groups", bath([0.3, 0.6, 0.7, 1.3, 1.5, 1.6, 2]), 14, groups=2),
        Case("moving-field", sample(nuclei(1, 200)), 7),
        Case("moving-field", hole(nuclei(0.02 * Z, 10**4, gamma=0.15)), 50, reference=along_z, points=201),
    ],
    "lost precession": [
        small("groups", bath([0.2, 1.7, 1.8], [3, 3, 2], OBLATE, (0, 0, 8)), 6, groups=2),
        Case(
            "merged",
            hole(*(nuclei(A * Z, count, 1.5, Q=0.02 * XZ, gamma=3.65) for A, count in [(0.6, 4), (0.15, 16)])),
            38,
            reference=along_z,
        ),
    ],
    "one group less": [small("groups", bath([0.8, 1, 1.6, 1.7], [1, 3, 3, 2]), 6, groups=2)],
    "two groups less": [small("groups", bath([0.3, 1, 1.3, 1.6, 1.8, 1.9, 2]), 6, groups=3)],
    "2 times the residual": [small("merged", bath([0.5, 1.1, 1.5, 1.7], [3, 3, 1, 2], field=(2, 0, 0)), 3, level=1)],
    "4 times the residual": [small("merged", bath([0.5, -1, 1.5, 2], [2] * 4, OBLATE), 8, level=2)],
    "slow part": [
        Case(
            "merged",
            sample(nuclei(0.5, 8), nuclei(0.1, 20), nuclei(0.05, 6, gamma=-1), field=(0, 0, 6)),
            20,
            reference="typicality",
            draws=64,
        )
    ],
    "copy": [Case("moving-field", sample(nuclei([1, 1, 2], 60)), 3)],
    "longer steps": [
        Case("groups", bath(np.exp(-np.arange(12) / 3)), 20, reference={"steps": 3}),
        Case("moving-field", sample(nuclei(2e-4, 10**8, gamma=-1), field=(0, 0, 1)), 10, reference={"steps": 5}),
    ],
    "slow steps": [Case("moving-field", DOT, 60, reference={"steps": 5})],
    "precession steps": [Case("moving-field", DOT, 20, reference={"precession steps": 5})],
    "window": [Case("moving-field", sample(nuclei(2e-4 * Z, 10**8), field=(1, 0, 0)), 30, reference=static)],
    "tilt": [Case("product", sample(nuclei(OBLIQUE, 4), field=(0, 0, 100)), 1)],
    "tilt squared": [Case("product", sample(nuclei(1, 4), field=(0, 0, 100)), 0.1)],
    "pairs": [Case("product", sample(nuclei(OBLIQUE, 2), field=(0, 0, 1000)), 60, points=201)],
    "pairs squared": [Case("product", sample(nuclei(1, 6), field=(0, 0, 1000)), 600, points=301)],
    "higher orders": [Case("product", sample(nuclei(1, 1, 1.5), field=(0, 0, 100)), 2000, points=301)],
    "binning": [Case("product", bath([0.99, 1.01], [20, 20], Z), 7, reference=along_z, system_of=as_one_entry)],
}
"""Without the term, the distance from the reference is beyond the error."""

MARGINS = {
    "rounding": [Case("moving-field", sample(nuclei(1e-15, 10**9), field=(1, 2, 3)), 20, reference="product")],
    "revivals": [small("merged", bath([0.2, 0.5, 0.8, 1, 1.3, 1.9]), 14, level=3)],
    "resonance": [
        Case(
            "moving-field",
            sample(nuclei(0.04, 2500), nuclei(0.15, gamma=-1), field=(0, 0, 8)),
            40,
            reference="merged",
            points=9,
        )
    ],
}
"""Other terms have covered the distance in every case that was tried. So these are held to making much of the error."""


def each_of(table):
    return [pytest.param(term, case, id=f"{case.method}: {term}") for term, cases in table.items() for case in cases]


@pytest.mark.parametrize(("term", "case"), each_of(NEEDED))
def test_the_error_holds_with_a_term_and_fails_without_it(term, case):
    stage = Stage(case)
    distance = stage.distance()
    assert np.all(distance <= stage.error())
    assert np.any(distance > stage.error(without=term))


@pytest.mark.parametrize(("term", "case"), each_of(MARGINS))
def test_a_term_of_safety_makes_much_of_the_error(term, case):
    stage = Stage(case)
    assert np.all(stage.distance() <= stage.error())
    assert np.any(stage.error(without=term) < 0.85 * stage.error())


def test_every_term_has_a_case():
    pairs = [one.values for one in each_of(NEEDED) + each_of(MARGINS)]
    covered = {(case.method, term) for term, case in pairs}
    assert {method for method, _ in covered} == set(ROUTES)
    assert {(case.method, term) for _, case in pairs for term in case.terms} == covered


def test_the_error_of_the_moving_field_covers_the_beats_of_unlike_nuclei():
    stage = Stage(Case("large-n", BEATS, 30, reference="product"))
    assert np.all(stage.distance() <= stage.error())
