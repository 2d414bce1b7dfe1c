"""The central spin model: scans, the classical energy and the limits."""

import numpy as np
import oracles
import pytest
from oracles import OTHER_PROGRAMS
from scipy import integrate, optimize

from egm_cli import CentralSpin, classical, diagonalize, extrapolate, load, scan, solve
from egm_cli.acsm import low_states
from egm_cli.acsm.system import System
from egm_cli.bethe.equations.checks import StateChecks
from egm_cli.commands.reproduce import paper
from egm_cli.errors import SolverError
from egm_cli.gaudin.elliptic import couplings, periods

LIMIT = -0.7555860315577865


def random_system(seed, **fixed):
    rng = np.random.default_rng(seed)
    k = rng.choice([rng.uniform(0.01, 0.999)] * 4 + [10 ** -rng.uniform(2, 7), 1 - 10 ** -rng.uniform(3, 9), 0, 1])
    a, b = np.sort(rng.uniform(0, min(periods(k)[0], 5), 2))
    a, b = rng.choice([a, a, a * 1e-3]), rng.choice([b, b, min(periods(k)[0], 5)])
    density = [[a, rng.integers(2)], [a + 0.3 * (b - a), 2], [b, rng.uniform()]] if seed % 3 == 0 else None
    spins = {"central_spin": rng.choice([0.5, 0.5, 1, 1.5]), "bath_spin": rng.choice([0.5, 0.5, 1])}
    return CentralSpin(k=k, a=a, b=b, density=density, **spins | fixed)


def test_table_four(egm):
    rows = egm.rows("acsm-scan", "--nmax", 300)
    for row, (size, *printed) in zip(rows, paper.rows(paper.TABLE_IV)[:-1], strict=True):
        assert row["n"] == int(size)
        for key, number in zip(paper.TABLE_IV_KEYS, printed, strict=True):
            assert f"{row[key]:.{len(number.partition('.')[2])}f}" == paper.MISPRINTS.get(number, (number,))[0]
    assert rows[-1]["fit"] == pytest.approx([2.08699, 1.0247e-4, 1.6008, 0.128], rel=3e-4)
    assert rows[-1]["fit_error"] < 3e-4 * (rows[-1]["re_max"] - rows[-1]["re_min"])


@pytest.mark.parametrize("case", OTHER_PROGRAMS["acsm_ground_states"], ids=lambda case: str(case["n"]))
def test_ground_states_of_quspin_and_dmrg(case):
    system = CentralSpin(**{key: case[key] for key in "kabn"})
    assert scan(system, nmax=case["n"])["energy"][-1] == pytest.approx(case["energy"], abs=1e-10)
    assert solve(system)["energy"] == pytest.approx([case["energy"]], abs=1e-10)


@pytest.mark.parametrize("seed", range(30))
def test_scans_equal_diagonalisation(seed):
    sizes = [3, 4, 6, 7] if random_system(seed).bath_spin == 1 else [3, 4, 7, 8, 12, 13]
    for row in scan(random_system(seed), sizes=sizes):
        assert row["energy"] == pytest.approx(diagonalize(random_system(seed, n=row["n"]), 1)["energy"][0], rel=1e-11)


def test_the_eleven_lowest_levels_are_the_tops():
    levels = diagonalize(CentralSpin(), 11)
    for top, level in enumerate(levels):
        (row,) = scan(sizes=[12], top=top)
        assert (row["energy"], row["l"], row["m"]) == (
            pytest.approx(level["energy"], abs=1e-11),
            level["l"],
            level["m"],
        )


@pytest.mark.parametrize(
    ("system", "n", "top"),
    [
        (System(0.5, 0.2, 0.6, 0.5, 0.5, None), 300, 0),
        (System(0.5, 0.2, 0.6, 0.5, 0.5, None), 201, 3),
        (System(0.01, 0.2, 0.6, 0.5, 0.5, None), 400, 1),
        (System(0.999, 1e-4, periods(0.999)[0], 0.5, 0.5, None), 300, 0),
        (System(0.7, 1.2, periods(0.7)[0], 0.5, 0.5, None), 300, 6),
        (System(0.3, 1e-3, 1.0, 1.5, 0.5, None), 200, 0),
        (System(0.5, 0.1, 1.5, 1, 1.5, ((0.1, 0), (0.8, 1), (1.5, 0.2))), 101, 2),
        (System(1, 0.2, 3.0, 1, 0.5, None), 200, 4),
    ],
)
def test_the_linear_and_the_dense_route_agree(system, n, top):
    routes, checks = low_states.LowStateSolver(system, top), StateChecks(system.model(n))
    linear, dense = routes.by_arc(checks), routes.by_all_roots(checks)
    assert linear.energy / n == pytest.approx(dense.energy / n, rel=1e-13)
    assert np.abs(checks.torus.root_kernel.reduce(linear.roots[:, None] - dense.roots)).min(axis=1).max() < 1e-11
    assert np.abs(linear.integrals() - dense.integrals()).max() < 1e-12 * np.abs(dense.integrals()).max()


def test_a_scan_continues_from_the_last_size(monkeypatch):
    from_label, sizes = low_states.from_label, []
    monkeypatch.setattr(low_states, "from_label", lambda *given: sizes.append(given[1].z.size) or from_label(*given))
    for k in (0, 1e-6, 0.5):
        scan(CentralSpin(k=k))
    assert sizes == [12] * 3


def test_a_hundred_thousand_spins():
    """Against the series in 1/N through sizes that DMRG confirms, and against the closed forms."""
    n, small = 100_000, extrapolate(scan())
    result = scan(sizes=[n, n + 1])
    assert [len(result.arrays[f"roots/{size}"]) for size in (n, n + 1)] == [n // 2, n + 1]
    for row in result:
        series = np.polynomial.polynomial.polyval(1 / row["n"], [LIMIT, *small.arrays["coefficients/0"][1:]])
        assert row["energy_per_spin"] == pytest.approx(series, abs=1e-12)
        assert row["lambda1_n"] == pytest.approx(-1 / (4 * LIMIT), abs=2e-7)
        assert row["re_min"] == pytest.approx(periods(0.5)[0] + 0.4, abs=5e-6)
        assert row["residual"] < 1e-11


def test_solve_gives_every_integral_of_a_large_bath():
    (row,) = solve(CentralSpin(n=20_000, bath_spin=1.5, density=[[0.2, 1], [0.6, 3]]))
    assert len(row["integrals"]) == 20_000
    assert abs(np.sum(row["integrals"])) < 1e-13 * np.abs(row["integrals"]).sum()


def test_a_size_that_fails_is_named_and_the_rest_is_saved(egm, monkeypatch):
    real_solve = low_states.LowStateSolver.solve

    def failing(self, n):
        if n == 300:
            raise SolverError("no convergence")
        return real_solve(self, n)

    monkeypatch.setattr(low_states.LowStateSolver, "solve", failing)
    assert "N = 300: no convergence" in egm("acsm-scan", "-o", "out.h5", status=3).stderr
    assert (load("out.h5")["n"][-1], load("out.h5").complete) == (200, False)


def test_a_state_above_the_classical_energy_is_not_reported(monkeypatch):
    monkeypatch.setattr(low_states, "classical_energy", lambda system, n: -1e9)
    with pytest.raises(SolverError, match="classical"):
        scan(sizes=[12])


def test_bath_sites_sit_at_the_quantiles():
    corners = np.array([[0.2, 0], [0.3, 0], [0.5, 2], [0.6, 0], [0.7, 0], [1.0, 1]])
    z = System(0.5, 0.2, 1.0, 0.5, 0.5, tuple(map(tuple, corners))).bath(22)
    mass = [integrate.quad(np.interp, 0.2, site, args=tuple(corners.T), points=corners[:, 0])[0] for site in z]
    assert np.array(mass) / mass[-1] == pytest.approx(np.arange(21) / 20, abs=1e-13)


@pytest.mark.parametrize("seed", range(12))
def test_the_classical_limit_equals_quadrature(seed):
    system = random_system(seed)
    corners = np.array(system.density or [[system.a, 1], [system.b, 1]]).T
    points = np.union1d(corners[0], np.geomspace(system.a, system.b, 8))
    integral = oracles.mp.quad(
        lambda z: oracles.couplings(z, system.k)[0] * np.interp(float(z), *corners), points, maxdegree=4
    )
    expected = -system.central_spin * system.bath_spin * float(integral) / np.trapezoid(*corners[::-1])
    last = classical(system).rows[-1]
    assert (last["n"], last["energy_per_spin"]) == (None, pytest.approx(expected, rel=1e-12))


@pytest.mark.parametrize("k", [0.05, 0.5, 0.95])
def test_the_classical_configuration_is_the_minimum_over_all_angles(k):
    n, exchange = 6, couplings(np.linspace(0.2, 1.5, 5), k)

    def energy(angles):
        theta, phi = angles.reshape(2, n)
        spins = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]) / 2
        return np.sum(exchange * spins[:, :1] * spins[:, 1:])

    best = min(optimize.minimize(energy, start).fun for start in np.random.default_rng(0).uniform(0, 6, (6, 2 * n)))
    row = classical(CentralSpin(k=k, b=1.5), sizes=[n]).rows[0]
    assert n * row["energy_per_spin"] == pytest.approx(best, abs=1e-7)
    assert energy(np.array([np.pi / 2] * n + [np.pi] + [0] * (n - 1))) == pytest.approx(best, abs=1e-7)
    assert row["configuration"] == "bath along +x, central spin along -x"


def test_the_papers_limit(egm):
    egm("acsm-scan")
    rows = egm.rows("extrapolate")
    assert rows[0]["quantity"] == "energy_per_spin"
    assert rows[0]["exact"] == pytest.approx(LIMIT, abs=1e-15)
    assert all(abs(row["limit"] - row["exact"]) < min(row["error"], 1e-9) and row["error"] < 1e-8 for row in rows)
    table = egm.rows("acsm-scan")
    cubic = np.polyfit([1 / row["n"] for row in table], [row["energy_per_spin"] for row in table], 3)[-1]
    row = egm.rows("extrapolate", "--degree", 3)[0]
    assert row["limit"] == pytest.approx(cubic, abs=1e-13)
    assert 1e-6 < abs(row["limit"] - LIMIT) < row["error"] < 1e-5


@pytest.mark.parametrize("seed", range(100, 125))
def test_the_error_estimate_is_honest(seed):
    sizes = [[12, 20, 40, 80, 100], [12, 14, 16, 18], [13, 20, 41, 80], [20, 40, 80]][seed % 4]
    for row in extrapolate(scan(random_system(seed), sizes=sizes, top=seed % 3)):
        assert row["exact"] is None or abs(row["limit"] - row["exact"]) <= row["error"]


def test_the_gap_is_that_of_spin_waves():
    """For N → ∞ the bath is a set of oscillators, coupled through the central spin that follows its field."""
    rows = extrapolate(*(scan(nmax=5000, top=top) for top in (0, 1, 2))).rows
    gaps = {row["top"]: row for row in rows if row["quantity"] == "gap"}
    nodes, weights = np.polynomial.legendre.leggauss(60)
    (x, y, z), weights = couplings(0.4 + 0.2 * nodes, 0.5), np.sqrt(weights / 2)
    stiffness = [(np.diag(x) - np.outer(weights * j, weights * j) / (weights**2 @ x)) / 2 for j in (y, z)]
    frequency = np.sqrt(np.linalg.eigvals(stiffness[0] @ stiffness[1]).real.min())
    assert abs(gaps[2]["limit"] - frequency) < gaps[2]["error"] < 1e-7
    assert abs(gaps[1]["limit"]) <= gaps[1]["error"] < 1e-7


def test_scans_of_one_system_are_merged_and_others_never(egm):
    egm("acsm-scan", "--sizes", "12,20,40", "-o", "all/first.h5")
    egm("acsm-scan", "--sizes", "40,80,100,200,300", "--set", "acsm.n=50", "-o", "all/more/second.h5")
    egm("acsm-scan", "--set", "acsm.density=[[0.2, 1], [0.6, 3]]", "-o", "all/tilted.h5")
    egm("classical", "-o", "all/classical.h5")
    rows = egm.rows("extrapolate", "all")
    assert len(rows) == 10
    assert rows[0]["limit"] == pytest.approx(LIMIT, abs=1e-10)
    assert [row["quantity"] for row in rows if row["exact"] is None] == ["re_min", "re_max"]


def test_extrapolate_says_what_it_lacks(egm):
    assert "no scans in outputs" in egm.refused("extrapolate")
    egm("acsm-scan", "--sizes", "12,20")
    assert "too few sizes" in egm.refused("extrapolate")
    egm("acsm-scan", "--sizes", "40")
    assert "degree 3 needs at least 4" in egm.refused("extrapolate", "--degree", 3)
    assert "needs an `acsm-scan`" in egm.refused("extrapolate", egm.json("classical")["output"])


@pytest.mark.parametrize("sizes", [(12, 20), (13, 21)])
def test_every_top_can_be_followed_from_the_smallest_size_that_has_it(sizes):
    for top in range(sizes[0] - 1):
        followed, alone = scan(sizes=sizes, top=top), scan(sizes=sizes[1:], top=top)
        assert followed["energy"][-1] == pytest.approx(alone["energy"][0], rel=1e-13)


@pytest.mark.parametrize("n", [4, 6, 12, 1000])
def test_a_site_on_a_zero_of_the_density_goes_to_its_start(n):
    for corners, middle in ((((0.2, 1), (0.4, 0), (0.6, 1)), 0.4), (((0.1, 1), (0.2, 0), (0.7, 0), (0.8, 1)), 0.2)):
        assert System(0.5, corners[0][0], corners[-1][0], 0.5, 0.5, corners).bath(n)[n // 2 - 1] == middle


def test_a_central_spin_as_large_as_its_bath():
    found = scan(CentralSpin(central_spin=20), sizes=[6, 40])
    assert found["energy"][0] == pytest.approx(
        diagonalize(CentralSpin(central_spin=20, n=6), 1)["energy"][0], rel=1e-12
    )
    assert found["energy_per_spin"][1] < found["classical_per_spin"][1]


@pytest.mark.parametrize(
    ("system", "top"),
    [
        (CentralSpin(a=0.02, b="K"), 0),
        (CentralSpin(k=0.1, a=0.001, b=0.788), 2),
        (CentralSpin(b=0.943, central_spin=2, bath_spin=1, density=[[0.2, 1], [0.943, 3]]), 0),
    ],
)
def test_the_error_covers_what_larger_sizes_show(system, top):
    rough, fine = (
        extrapolate(*(scan(system, sizes=sizes, top=state) for state in {0, top}))
        for sizes in (None, [2000, 4000, 8000, 16000, 32000])
    )
    assert np.all(np.abs(rough["limit"] - fine["limit"]) < rough["error"])
