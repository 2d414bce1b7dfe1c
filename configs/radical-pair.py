# A flavin-tryptophan radical pair as a compass: its singlet probability, and its yield against the Earth's field.
# Run: python radical-pair.py, in a folder with flavin.csv and tryptophan.csv. The data are RadicalPy's.
#
# The two electrons are born in the singlet state and do not interact, so each is a run of its own:
#     P(t) = 1/4 + 4 sum_ab C1_ab(t) C2_ab(t)
# If singlets and triplets both react at the rate k, the singlet yield is the mean of P with the weight k exp(-k t).
import csv
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import egm_cli as egm

LIFETIME = 1000  # 1/k, in ns
TABLES = {"flavin.csv": ("N5", "N10", "H24"), "tryptophan.csv": ("N1", "Hbeta1", "H1")}  # with their strongest nuclei
COMPONENTS = [a + b for a in "xyz" for b in "xyz"]


def singlet_probability(radicals, theta, **options):
    """The times, P and its error, in 50 uT at the angle theta to the z axis of the tables."""
    first, second = (egm.dynamics(one, field={"size": "50 uT", "theta": theta}, **options) for one in radicals)
    C1, C2 = (np.array([result[key] for key in COMPONENTS]) for result in (first, second))
    error = 4 * (abs(C1) * second["error"] + abs(C2) * first["error"] + first["error"] * second["error"]).sum(axis=0)
    return first["t"], 1 / 4 + 4 * (C1 * C2).sum(axis=0), error


def singlet_yield(radicals, theta):
    t, P, _ = singlet_probability(radicals, theta, tmax=8 * LIFETIME, points=8001)
    weight = np.exp(-t / LIFETIME)
    return np.trapezoid(weight * P, t) / np.trapezoid(weight, t)


def only(names, table):
    rows = csv.DictReader(line for line in Path(table).read_text().splitlines() if not line.startswith("#"))
    kept = [row for row in rows if row["name"] in names]
    return egm.Sample({key: [row[key] for row in kept] for key in kept[0]}, unit="mT")


if __name__ == "__main__":
    figure = Figure(figsize=(8, 3), layout="constrained")
    left, right = figure.subplots(1, 2)

    whole = [egm.Sample(table, unit="mT") for table in TABLES]
    t, P, error = singlet_probability(whole, 0, tmax="60 ns")
    left.plot(t, P)
    left.fill_between(t, P - error, P + error, alpha=0.3)
    left.set(xlabel="time (ns)", ylabel="singlet probability", title="All 27 nuclei")

    # The yield changes by less than the usual tolerance. A few nuclei in each radical are solved exactly, in no time.
    small = [only(names, table) for table, names in TABLES.items()]
    angles = np.arange(0, 181, 7.5)
    yields = [singlet_yield(small, theta) for theta in angles]
    right.plot(angles, yields, ".-")
    right.set(xlabel="angle of the field (degrees)", ylabel="singlet yield", title="Three nuclei in each radical")
    right.set_xticks(range(0, 181, 45))

    figure.savefig("radical-pair.png", dpi=110)
    print(f"The yield runs from {min(yields):.5f} to {max(yields):.5f}. Saved radical-pair.png")
