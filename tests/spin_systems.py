"""Small spin systems that no model gives, and their solution."""

import numpy as np

from egm_cli.autocorrelation.choice import Choice
from egm_cli.autocorrelation.problem import Problem, Target
from egm_cli.autocorrelation.sampling import SavedWork
from egm_cli.autocorrelation.solution import solve
from egm_cli.autocorrelation.system.spin_system import Nuclei, SpinSystem

TIMES = np.array([0, 0.01, 0.1, 0.4, 1, 3])


def choice_for(system, method, tolerance=3e-3):
    target = Target(TIMES, np.ones(TIMES.size, bool), tolerance * 4 * system.at_zero)
    return Choice(Problem.of(system, TIMES, 0), target, method, 1.0)


def solved(system, method):
    return solve(choice_for(system, method), SavedWork())


def diagonal(couplings, field=(0, 0, 0), spins=(0.5, 1), counts=(3, 2), spin=0.5):
    nuclei = Nuclei.with_couplings(np.array(spins, float), np.array(counts, float), np.array(couplings, float).T)
    return SpinSystem(spin, np.array(field, float), nuclei)


ANISOTROPIC, AXIAL, ISOTROPIC = [[1, 2, 3], [-2, 1, 0.5]], [[2, 1, 1], [0.5, -3, -3]], [[1, 1, 1], [-2, -2, -2]]


def of_section(section):
    """Of a sample without units, whose tensors are all 3 × 3."""
    field, entries = np.array(section.get("field", np.zeros(3)), float), section["nuclei"]

    def column(key, default=None):
        return np.array([entry.get(key, default) for entry in entries], float)

    zeeman = -np.outer(column("gamma", 0), field)
    nuclei = Nuclei(column("spin"), column("count", 1), column("A"), zeeman, column("Q", np.zeros((3, 3))))
    return SpinSystem(
        section.get("spin", 0.5), field @ section.get("g", np.eye(3)), nuclei, None, section.get("zero_field")
    )
