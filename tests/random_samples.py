"""Dynamics of seeded random samples by the approximate routes, against exact results.

For the long run, give the first seed and their number:  python tests/random_samples.py 0 300
"""

import numpy as np
from random_dynamics import KEYS, long_run, random_field, random_times, values
from sample_oracles import equal_spins_one, gaussian_limit, kept_projection
from scipy.spatial.transform import Rotation

from egm_cli import Sample, dynamics


def turned(rng, principal_values):
    axes = Rotation.from_quat(rng.normal(size=4)).as_matrix()
    return axes * principal_values @ axes.T


def hyperfine(rng, size):
    """Isotropic, nearly so, dipolar, nearly along one axis, or anything."""
    shapes = np.ones(3), 1 + 0.3 * rng.normal(size=3), [-0.6, -0.6, 1.2], [-0.1, 0.1, 1.7], rng.normal(size=3)
    kind = rng.integers(5)
    return size * (turned(rng, shapes[kind]) if kind else np.eye(3))


def quadrupole(rng, size):
    asymmetry = rng.choice([0, rng.uniform()])
    return turned(rng, size * np.array([asymmetry - 1, -asymmetry - 1, 2]) / 2)


def gamma(rng, field, size):
    """None, or one that makes a nuclear Zeeman term of about that size."""
    return rng.choice([0, 1]) * size * 10 ** rng.uniform(-1.3, 0.5) / (np.linalg.norm(field) or 1)


def in_full(section, times, method="typicality"):
    """For two or three entries, `merged` merges nothing and only draws their total spins."""
    return lambda: dynamics(Sample(**section), times=times, method=method, tolerance=1e-3, effort=0.03, seed=10**9)


def as_columns(curves, error):
    return dict(zip(KEYS, curves.reshape(9, -1), strict=True)) | {"error": error}


def molecule(rng):
    """Up to three strong nuclei, and protons whose couplings have both signs and span a decade or two."""
    field, strong = random_field(rng, 2), rng.integers(4)
    of_nitrogen, of_protons = np.array([0.07, 1]) * gamma(rng, field, 0.1)
    nuclei = [
        {"spin": 1, "A": hyperfine(rng, rng.uniform(0.4, 2)), "Q": quadrupole(rng, 0.05 * rng.integers(2))}
        | {"gamma": of_nitrogen}
        for _ in range(strong)
    ]
    sizes = 10 ** -rng.uniform(0, rng.uniform(0.5, 2), 16 - round(1.6 * strong))
    signs = rng.choice([-1, 1], sizes.size, p=[share := rng.uniform(), 1 - share])
    nuclei += [{"spin": 0.5, "A": hyperfine(rng, size), "gamma": of_protons} for size in sizes * signs]
    section, times = {"unit": "none", "field": field, "nuclei": nuclei}, random_times(rng, 1, 2)
    return section, times, rng.choice(["merged"] * 4 + ["moving-field"]), in_full(section, times)


def isotropic_bath(rng):
    """Seventeen couplings, of one sign or both."""
    couplings = np.sort(rng.uniform(rng.choice([-1, 0, 0.3]), 1, 17)) ** rng.choice([1, 3])
    nuclei = [{"spin": 0.5, "A": one} for one in couplings]
    section = {"unit": "none", "field": random_field(rng, 1) * rng.integers(2), "nuclei": nuclei}
    times = random_times(rng, 0.7, 1.5)
    return section, times, rng.choice(["groups", "merged"]), in_full(section, times)


def _weak_nuclei(rng, count, spin, field):
    """Equal ones, and the same as a table in which each has its own axes, if that changes nothing."""
    equal = {"spin": spin, "count": count, "A": hyperfine(rng, 1), "gamma": gamma(rng, field, 1)}
    if equal["gamma"] and field.any():
        return equal, [equal]
    axes = Rotation.from_quat(rng.normal(size=(count, 4))).as_matrix()
    return equal, [{"spin": spin, "A": equal["A"] @ one} for one in axes]


def large_bath(rng):
    """Up to 3,000 nuclei with a full tensor and a Zeeman term. The reference has their total spin."""
    spin, centre = rng.choice([0.5, 0.5, 1, 1.5]), rng.choice([0.5, 0.5, 0.5, 1, 1.5])
    count = int(10 ** rng.uniform(1.7, 3.5) / (2 * spin * (centre + 0.5)) ** 2) + 20
    field = random_field(rng, spin * count**0.5) * rng.choice([1, 1, 5])
    equal, table = _weak_nuclei(rng, count, spin, field)
    section, times = {"unit": "none", "spin": centre, "field": field}, random_times(rng, 3, count**0.5)
    return section | {"nuclei": table}, times, "moving-field", in_full(section | {"nuclei": [equal]}, times, "merged")


def strong_among_weak(rng):
    """One or two nuclei that are about as strong as up to 1,000 others together."""
    count, centre = int(10 ** rng.uniform(1.7, 3)), rng.choice([0.5, 0.5, 0.5, 1])
    field, strong = random_field(rng, count**0.5 / 2), []
    for spin in rng.choice([0.5, 1, 1.5], rng.choice([1, 1, 2]) if centre == 0.5 else 1):
        A = hyperfine(rng, count**0.5 * 10 ** rng.uniform(-0.8, 0.4) / (spin + 0.5))
        strong.append({"spin": spin, "A": A, "Q": quadrupole(rng, rng.integers(2) * (spin > 0.5))})
    equal, table = _weak_nuclei(rng, count, 0.5, field)
    section, times = {"unit": "none", "spin": centre, "field": field}, random_times(rng, 6, count**0.5)
    exact = in_full(section | {"nuclei": [*strong, equal]}, times, "merged")
    return section | {"nuclei": strong + table}, times, "moving-field", exact


def donor_in_field(rng):
    """A strong nucleus among up to 500 others, in a field that is some hundred times theirs."""
    count, spin = int(10 ** rng.uniform(2, 2.7)), rng.choice([0.5, 1, 1.5])
    field = Rotation.from_quat(rng.normal(size=4)).apply([0, 0, count**0.5 * rng.uniform(60, 120)])
    strong = {"spin": spin, "A": hyperfine(rng, count**0.5 * rng.uniform(0.5, 1.5) / (spin + 0.5))}
    strong |= {"Q": quadrupole(rng, spin > 0.5), "gamma": gamma(rng, field, count**0.5)}
    weak = {"spin": 0.5, "count": count, "A": hyperfine(rng, 1), "gamma": gamma(rng, field, 1)}
    section, times = {"unit": "none", "field": field, "nuclei": [strong, weak]}, np.linspace(0, 8 / count**0.5, 40)
    return section, times, "moving-field", in_full(section, times, "merged")


def quadrupoles(rng):
    """Up to 20 equal spins 1, by the representations of SU(3); or eight spins 3/2 of which no two are alike."""
    field, size = random_field(rng, 3), 10 ** rng.uniform(-1, 0.3)
    times, common = random_times(rng, 3, 4), {"gamma": gamma(rng, field, 1)}
    if rng.random() < 0.5:
        A = hyperfine(rng, 1)
        nuclei = [
            common | {"spin": 1.5, "A": one * A, "Q": quadrupole(rng, size / 2)} for one in rng.uniform(0.4, 1, 8)
        ]
        section = {"unit": "none", "field": field, "nuclei": nuclei}
        return section, times, "moving-field", in_full(section, times)
    nucleus = common | {
        "spin": 1,
        "count": int(rng.integers(12, 21)),
        "A": hyperfine(rng, 1),
        "Q": quadrupole(rng, size),
    }
    section = {"unit": "none", "field": field, "nuclei": [nucleus]}
    return section, times, "moving-field", lambda: as_columns(*equal_spins_one(section, times))


def strained_dot(rng):
    """Up to 60 kinds of 10⁸ nuclei each, which the central spin does not move. The reference is a Gaussian process."""
    field, size, kinds = random_field(rng, 1), 10 ** rng.uniform(-2, -0.7), int(rng.integers(3, 61))
    isotopes = [{"spin": spin, "gamma": gamma(rng, field, size)} for spin in rng.choice([0.5, 1, 1.5, 1.5, 2.5], 3)]
    nuclei = []
    for isotope in rng.choice(isotopes, kinds):
        spin = isotope["spin"]
        Q = quadrupole(rng, size * rng.uniform() * (spin > 0.5) / (2 * spin))
        A = np.eye(3) * rng.uniform(0.1, 1) * 3e-4 / (kinds * spin * (spin + 1)) ** 0.5
        nuclei.append(isotope | {"count": 10**8, "A": A, "Q": Q})
    section, step = {"unit": "none", "field": field, "nuclei": nuclei}, 0.4 / max(1, np.linalg.norm(field) / 3)
    times = step * np.union1d(np.arange(0, 16), np.linspace(0, rng.integers(100, 400), 25).round())
    return section, times, "auto", lambda: as_columns(*gaussian_limit(section, times, step, 100_000))


def _direction(rng):
    return Rotation.from_quat(rng.normal(size=4)).apply([0, 0, 1]) if rng.random() < 0.6 else np.eye(3)[rng.integers(3)]


def _radical(rng, nitrogens, protons, field):
    """Its nuclei, and the routes that can take them. A third are a bath, with isotropic couplings and nothing else."""
    sizes = 10 ** -rng.uniform(0, rng.uniform(0.5, 2), nitrogens + protons)
    spins, (shape, of_protons) = [1] * nitrogens + [0.5] * protons, (rng.integers(3), gamma(rng, field, 0.6))
    nuclei = [{"spin": spin, "A": size * np.eye(3)} for spin, size in zip(spins, sizes, strict=True)]
    if not shape:
        return nuclei, ["groups", "large-n"]
    for nucleus, size in zip(nuclei, sizes, strict=True):
        nucleus["gamma"] = of_protons * (0.07 if nucleus["spin"] == 1 else 1)
        if shape == 2:
            nucleus |= {"A": hyperfine(rng, size), "Q": quadrupole(rng, 0.05 * (nucleus["spin"] == 1))}
    return nuclei, ["merged", "moving-field"]


def strong_field(rng):
    """Eight nuclei in 25 to 1,000 times their own field. A long span is for `product` alone."""
    field, centre = _direction(rng) * 10 ** rng.uniform(1.5, 3), rng.choice([0.5, 0.5, 0.5, 1, 1.5])
    nuclei, others = _radical(rng, *((1, 7) if centre == 0.5 else (0, 8)), field)
    method = rng.choice(["product", "product", *others])
    last = 10 ** rng.uniform(0.7, 3.5 if method == "product" else 1.5)
    section, times = {"unit": "none", "spin": centre, "field": field, "nuclei": nuclei}, np.linspace(0, last, 40)
    return section, times, method, in_full(section, times, "exact")


def colour_centre(rng):
    """A spin of 1 to 2 with a zero-field splitting, in a field along its axis or nearly so, and up to six nuclei."""
    n, centre, size = _direction(rng), rng.choice([1, 1, 1.5, 2]), 10 ** rng.uniform(2, 3.5)
    field = n * size * rng.choice([rng.uniform(0.3, 0.6), rng.uniform(4, 9)])
    field += rng.normal(size=3) * rng.choice([0, 1e-4])
    nuclei, _ = _radical(rng, 1, rng.integers(6), field)
    section = {"unit": "none", "spin": centre, "field": field, "nuclei": nuclei}
    section["zero_field"] = rng.choice([-1, 1]) * size * (np.outer(n, n) - np.eye(3) / 3)
    method = rng.choice(["product"] * 3 + ["typicality"])
    times = np.linspace(0, 10 ** rng.uniform(0.7, 3.5) if method == "product" else 500 / size, 40)
    return section, times, method, in_full(section, times, "exact")


def large_molecule_in_field(rng):
    """20 to 60 nuclei in 50 to 300 times their field. The reference is `product`, which `strong_field` tests."""
    field = _direction(rng) * 10 ** rng.uniform(2, 2.6)
    nuclei, methods = _radical(rng, rng.integers(5), rng.integers(20, 57), field)
    section, times = {"unit": "none", "field": field, "nuclei": nuclei}, np.linspace(0, rng.uniform(4, 20), 40)
    return section, times, rng.choice(methods), in_full(section, times, "product")


def large_molecule(rng):
    """20 to 60 nuclei of five kinds, in a weak field. The reference has their total spins."""
    field, counts = random_field(rng, 1), [1, 2, 3, *rng.permutation([4, int(rng.integers(10, 51))])]
    sizes, of_protons = 10 ** -np.sort(rng.uniform(0, 1.2, 5)), gamma(rng, field, 0.1)
    nuclei = [
        {"spin": 0.5, "count": count, "A": hyperfine(rng, size * rng.choice([-1, 1])), "gamma": of_protons}
        for count, size in zip(counts, sizes, strict=True)
    ]
    section, times = {"unit": "none", "field": field, "nuclei": nuclei}, random_times(rng, 1, 2)
    return section, times, rng.choice(["merged", "moving-field"]), in_full(section, times)


def two_clusters(rng):
    """Nuclei of two strengths, with a little anisotropy or a small Q that any few groups lose."""
    spin, field, size = rng.choice([0.5, 1]), random_field(rng, 0.5), 10 ** rng.uniform(-1.7, -0.8)
    nuclei = [
        {"spin": spin, "A": strength * np.eye(3) + turned(rng, strength * size * rng.normal(size=3) * (spin == 0.5))}
        | {"Q": quadrupole(rng, size / 3 * (spin == 1))}
        for strength in np.repeat([1, rng.uniform(0.2, 0.5)], [4, 11] if spin == 0.5 else [2, 7])
    ]
    section, times = {"unit": "none", "field": field, "nuclei": nuclei}, np.linspace(0, rng.uniform(20, 100), 40)
    return section, times, "merged", in_full(section, times)


def hole(rng):
    """Couplings along one axis of the central spin, to 20 to 3,000 nuclei that a field and their Q turn."""
    n, spin, method = (
        _direction(rng),
        rng.choice([0.5, 1, 1.5]),
        rng.choice(["merged", "moving-field"] * 2 + ["product"]),
    )
    kinds, count = int(rng.integers(2, 7)), int(10 ** rng.uniform(1.3, 1.78 if method == "merged" else 3.5))
    field, larmor = _direction(rng), 10 ** rng.uniform(-1, 0.5) * rng.choice([0, 1, 1, 1])
    largest_Q = -1.7 if method == "merged" else -1  # with more, it refuses most of these
    nuclei = [
        {"spin": spin, "count": -(-count // kinds), "A": np.outer(n, n) * strength / count**0.5, "gamma": larmor}
        | {"Q": quadrupole(rng, 10 ** rng.uniform(-2.5, largest_Q) * (spin > 0.5))}
        for strength in 3 * 10 ** -rng.uniform(0, 1, kinds)
    ]
    section = {"unit": "none", "g": np.outer(n, n) * rng.integers(2), "field": field, "nuclei": nuclei}
    times = np.linspace(0, 10 ** rng.uniform(1, 2), 40)
    return section, times, method, lambda: as_columns(kept_projection(section, times, n), 1e-11)


KINDS = (molecule, large_bath, strong_among_weak, quadrupoles, strained_dot, molecule, isotropic_bath, donor_in_field)
KINDS += (strong_field, large_molecule_in_field, large_molecule, two_clusters, hole, strong_field, hole, colour_centre)


def compare(seed, effort=0.05):
    """The result, its distance from the reference at each time, and the error of the reference."""
    section, times, method, reference = KINDS[seed % len(KINDS)](np.random.default_rng(seed))
    result, exact = dynamics(Sample(**section), times=times, method=method, seed=seed, effort=effort), reference()
    return result, np.abs(values(result) - values(exact)).max(axis=0), exact["error"]


if __name__ == "__main__":
    long_run(compare, KINDS)
