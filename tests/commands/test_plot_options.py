"""Any column against any key; the gap; and range, scale and unit."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import constants

import egm_cli
from egm_cli import CentralSpin, InputError, Pairing, Sample, diagonalize, dynamics, scan, solve, transitions

NITROGEN = Sample([{"isotope": "14N", "A": 40}], unit="MHz", field=[0, 0, 30])


def plot(*arguments, **options):
    return egm_cli.plot(*arguments, ax=Figure().add_subplot(), **options)


def curves(axes):
    """Those that have points, by their names in the legend."""
    return {line.get_label(): np.array(line.get_data()).tolist() for line in axes.lines if len(line.get_xdata())}


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


@pytest.fixture(scope="module")
def grid():
    return {(k, b): scan(CentralSpin(k=k, b=b), sizes=[12, 20]) for k in (0.7, 0.3) for b in (0.6, 1)}


def test_a_column_against_a_key_has_a_curve_for_each_other_value(grid):
    axes = plot(grid.values(), x="acsm.k", y="energy")
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("acsm.k", "energy")
    assert curves(axes) == {
        f"acsm.b = {b}, n = {n}": [[0.3, 0.7], [grid[k, b]["energy"][row] for k in (0.3, 0.7)]]
        for b in (0.6, 1)
        for row, n in enumerate((12, 20))
    }
    assert curves(plot(egm_cli.gather(grid.values()), x="K", y="Energy")) == curves(axes)


def test_a_column_against_a_column(grid):
    assert curves(plot(grid.values(), x="n", y="lambda1_n")) == {
        f"acsm.k = {k}, acsm.b = {b}": [[12, 20], one["lambda1_n"].tolist()] for (k, b), one in grid.items()
    }


def test_many_curves_get_colours_for_one_key_and_markers_for_another():
    results = [scan(CentralSpin(k=k, b=b), sizes=[4, 6]) for k in (0.1, 0.2, 0.3, 0.4) for b in (0.6, 1)]
    axes = plot(results, x="n")
    assert legend(axes) == [*(f"acsm.k = 0.{n}" for n in range(1, 5)), "acsm.b = 0.6", "acsm.b = 1"]
    of_k, of_b = axes.get_legend().legend_handles[2], axes.get_legend().legend_handles[5]
    (line,) = (
        one for one in axes.lines if (one.get_color(), one.get_marker()) == (of_k.get_color(), of_b.get_marker())
    )
    assert line.get_ydata().tolist() == results[5]["energy_per_spin"].tolist()

    axes = plot([scan(CentralSpin(k=k), sizes=[4, 6]) for k in np.linspace(0.1, 0.9, 9)], x="n")
    assert (len(axes.lines), axes.figure.axes[1].get_ylabel()) == (9, "acsm.k")


def test_the_ground_state_is_one_curve_though_its_label_changes():
    results = [solve(CentralSpin(k=0, n=6), field=[0, 0, b]) for b in (0.1, 1, 5)]
    assert len({one["label"][0] for one in results}) > 1
    for x in ("acsm.field", "acsm.field.size", None):
        (curve,) = curves(plot(results, x=x, y="moments.1")).values()
        assert curve == [[0.1, 1, 5], [one["moments"][0, 0] for one in results]]


def test_a_column_of_lists_and_one_of_digits():
    results = [solve(Pairing({"count": 4}, g=g)) for g in (0.2, 1)]
    roots = np.array([one["roots"][0] for one in results])
    assert [y for _, y in curves(plot(results, y="roots")).values()] == roots.real.T.tolist()
    assert list(curves(plot(results, x="roots.real", y="roots.imag")).values())[1][1] == roots[1].imag.tolist()
    precise = [solve(CentralSpin(n=n), digits=20) for n in (4, 6)]
    (curve,) = curves(plot(precise, x="acsm.n", y="energy_text")).values()
    assert curve[1] == pytest.approx([one["energy"][0] for one in precise], rel=1e-14)


def test_a_key_that_moves_with_x_parts_no_curve_and_is_named(egm):
    for n in (4, 6, 8):
        solve(Pairing({"count": n}, g=1), output=f"grid/{n}.h5")
    with pytest.warns(UserWarning, match="also changes"):
        assert len(curves(plot("grid", x="pairing.levels.count"))) == 1
    assert "pairing.pairs also changes with pairing.levels.count" in egm("plot", "grid").stderr


def test_points_that_do_not_belong_together_are_not_joined():
    unlike = [scan(CentralSpin(k=k), sizes=[12, 16, 20], top=top) for k, top in ((0.3, 0), (0.6, 4))]
    for given, x in ((unlike, "acsm.k"), (egm_cli.extrapolate(unlike), "k")):
        assert all(
            np.isfinite(places).sum() == 1 or np.isnan(places[1]) for places, _ in curves(plot(given, x=x)).values()
        )
    axes = plot(transitions(CentralSpin(n=4)), x="omega", y="weight")
    assert legend(axes) == ["axis = x", "axis = y", "axis = z"]
    assert {line.get_linestyle() for line in (*axes.lines, *plot(dynamics(NITROGEN), x="xx", y="zz").lines)} == {"None"}


def test_a_field_of_size_0_is_on_the_curve_of_every_angle():
    fields = [{"size": 0}, *({"size": 2, "theta": theta} for theta in (30, 60))]
    results = [diagonalize(CentralSpin(n=3), 1, field=field) for field in fields]
    assert curves(plot(results, x="acsm.field.size")) == {
        f"acsm.field.theta = {theta}": [[0, 2], [results[0]["energy"][0], results[n]["energy"][0]]]
        for n, theta in ((1, 30), (2, 60))
    }


def test_only_the_directions_that_were_run_get_a_curve():
    fields = [{"size": 0}, {"size": 1, "theta": 30}, {"size": 2, "theta": 60, "phi": 45}]
    drawn = curves(plot([diagonalize(CentralSpin(n=3), 1, field=field) for field in fields], x="acsm.field.size"))
    assert [sizes for sizes, _ in drawn.values()] == [[0, 1], [0, 2]]


@pytest.mark.parametrize("options", [{"scale": "logx"}, {"xlim": (0, 1)}])
def test_an_axis_with_names_keeps_them(options):
    results = [solve(CentralSpin(k=k, n=4)) for k in (0, 0.3, "rational")]
    with pytest.warns(UserWarning, match="takes no range and no scale"):
        axes = plot(results, x="acsm.k", **options)
    assert [label.get_text() for label in axes.get_xticklabels()] == ["0", "0.3", "rational"]
    assert axes.get_xlim()[0] < 0 < 2 < axes.get_xlim()[1]


def test_thousands_of_curves_share_the_lines_of_their_colours():
    results = [egm_cli.correlations(CentralSpin(k=k, n=1000)) for k in (0.3, 0.6)]
    lines = plot(results, x="acsm.k", y="yy").lines
    drawn = np.concatenate([line.get_ydata() for line in lines])
    assert len(lines) <= 256
    assert sorted(drawn[np.isfinite(drawn)]) == sorted([*results[0]["yy"], *results[1]["yy"]])


def test_only_a_spectrum_changes_with_the_unit_of_x(decay):
    axes = plot(decay, x="summary/resolution", y="final_level", unit="MHz")
    assert axes.lines[0].get_ydata().tolist() == decay["summary/final_level"].tolist()
    assert plot(decay, x="summary/resolution", y="first_decay", unit="MHz").get_ylabel() == "first_decay (ns)"


def test_lines_against_the_field_are_as_large_as_their_weight():
    results = [transitions(NITROGEN, temperature=300, field=[0, 0, b]) for b in (10, 20)]
    points = plot(results, x="sample.field", y="omega").collections[0]
    weights = np.concatenate([one["weight"][one["axis"] == "x"] for one in results])
    assert points.get_sizes() / points.get_sizes().max() == pytest.approx(weights / weights.max())


def test_unlike_results_in_a_folder_get_their_own_pictures(egm):
    solve(CentralSpin(n=4), output="mixed/a.h5")
    solve(Pairing([1, 2], g=1), output="mixed/b.h5")
    assert [row["kind"] for row in egm.rows("plot", "mixed", "--format", "svg")] == ["roots", "roots", "moments"]


def test_levels_against_a_zero_field_splitting_and_a_coupling():
    def levels(D, A):
        return diagonalize(Sample([{"isotope": "1H", "A": A}], unit="MHz", spin=1, zero_field={"D": D}))

    results = [levels(D, 5) for D in (10, 20)]
    axes = plot(results, y="energy", unit="GHz")
    assert axes.get_xlabel() == "sample.zero_field.D (GHz)"
    assert np.allclose(curves(axes)["row = 6"], [[0.01, 0.02], [one["energy"][5] for one in results]])
    assert curves(plot([levels(10, A) for A in (12, 3)], x="sample.nuclei"))["row = 1"][0] == [3, 12]


def test_a_summary_is_drawn_with_its_error():
    results = [dynamics(CentralSpin(k=k, n=4)) for k in (0.2, 0.6)]
    assert plot(results, y="xx").get_xlabel() == "t"
    axes = plot(results, y="summary/first_decay")
    assert curves(axes)["axis = z"] == [[0.2, 0.6], [one["summary/first_decay"][2] for one in results]]
    assert np.ptp(axes.collections[2].get_segments()[0][:, 1]) == pytest.approx(
        2 * results[0]["summary/first_decay_error"][2]
    )


@pytest.mark.slow
def test_no_hashed_name_gets_into_a_figure(egm):
    egm("sweep", "--set", "sweep.command=dynamics", "--set", "sweep.grid={acsm.n: [3, 4]}", "-o", "grid")
    for options in ((), ("--x", "t", "--y", "xx")):
        text = Path(egm.json("plot", "grid", *options, "--format", "svg")["output"]).read_text(encoding="utf-8")
        assert "acsm.n = 4" in text
        assert ".h5" not in text


@pytest.fixture(scope="module")
def low_states():
    return {(k, top): scan(CentralSpin(k=k), sizes=[12, 20, 40], top=top) for k in (0.3, 0.7) for top in (0, 1, 2)}


def test_the_gap_against_n_is_that_of_diagonalisation(low_states):
    axes = plot([low_states[0.3, top] for top in (0, 1, 2)])
    levels = diagonalize(CentralSpin(k=0.3), 3)["energy"]
    assert axes.get_xlabel() == "N"
    assert [curves(axes)[f"scan.top = {top}"][1][0] for top in (1, 2)] == pytest.approx(
        levels[1:] - levels[0], abs=1e-11
    )
    assert curves(axes)["scan.top = 1"][1][-1] == 0  # and not the rounding of two energies


def test_the_gap_against_a_parameter_is_its_limit(low_states):
    limits = egm_cli.extrapolate(low_states.values())
    expected = [[0.3, 0.7], [row["limit"] for row in limits if (row["quantity"], row["top"]) == ("gap", 2)]]
    for given, options in ((low_states.values(), {}), (low_states.values(), {"y": "gap"}), (limits, {"kind": "gap"})):
        assert curves(plot(given, **options))["scan.top = 2"] == expected
    assert plot(low_states.values(), "gap", x="n").get_xlabel() == "N"


def test_the_gap_names_what_it_cannot_show(low_states):
    scans = [low_states[0.3, 0], low_states[0.3, 1], low_states[0.7, 0]]
    assert "E/N" in plot(scans).get_ylabel()
    with pytest.warns(UserWarning, match="left out k0.7.*top 0"):
        plot(scans, "gap")
    with pytest.warns(UserWarning) as caught:
        plot(scans[:2], scale="logy")
    assert "solve --digits" in str(caught[0].message)


def test_the_gap_of_one_size_and_of_a_bath_that_ends_at_K():
    results = [scan(CentralSpin(k=k, b="K"), sizes=[12], top=top) for k in (0.3, 0.7) for top in (0, 2)]
    gaps = np.diff([one["energy"][0] for one in results])[::2].tolist()
    assert curves(plot(results, "gap")) == {"scan.top = 2, N = 12": [[0.3, 0.7], gaps]}
    with pytest.raises(InputError, match=r"scan.top 0"):
        plot(results[1::2], "gap")


@pytest.fixture(scope="module")
def decay():
    return dynamics(NITROGEN, tmax=300)


@pytest.mark.parametrize(
    ("unit", "size"), [("MHz", 1e3 / (2 * np.pi)), ("µeV", 1e15 * constants.hbar / constants.e), ("rad/us", 1e3)]
)
def test_a_noise_spectrum_in_another_unit_keeps_its_integral(decay, unit, size):
    axes = plot(decay, unit=unit, scale="linear")
    omega, xx = axes.lines[0].get_data()
    assert omega == pytest.approx(decay["spectrum/omega"] * size)
    assert np.trapezoid(xx, omega) == pytest.approx(0.25, rel=1e-6)
    assert plot(decay, x="spectrum/omega", y="spectrum/xx", unit=unit).lines[0].get_ydata() == pytest.approx(xx)
    assert unit.replace("us", "µs") in axes.get_xlabel()
    assert (axes.get_xscale(), axes.get_yscale(), axes.child_axes) == ("linear", "linear", [])


def test_a_range_is_in_the_unit_and_is_drawn_in_full(decay):
    axes = plot(decay, "noise", unit="MHz", xlim=(780, 900))
    omega, xx = axes.lines[0].get_data()
    assert axes.get_xlim() == (780, 900)
    assert axes.get_ylim()[0] < xx[omega > 700].max() < axes.get_ylim()[1]

    axes = plot(decay, unit="us", xlim="0.1,0.102", ylim=(-0.3, None))
    t, xx = axes.lines[0].get_data()
    assert xx == pytest.approx(dynamics(NITROGEN, times=1000 * t)["xx"], abs=1e-3)
    assert (len(t) > 20, axes.get_xlim(), axes.get_ylim()[0]) == (True, (0.1, 0.102), -0.3)


def test_one_end_of_a_range_never_turns_an_axis_round(decay):
    low, high = plot(decay, "noise", ylim=(None, 1e-9)).get_ylim()
    assert 0 < low < high == pytest.approx(1e-9)
    with pytest.warns(UserWarning, match="nothing lies within xlim"):
        low, high = plot(scan(sizes=[4, 6]), x="n", xlim=(100, None)).get_xlim()
    assert 100 == low < high


def test_the_height_follows_the_range_and_the_labels_are_ones_own():
    result = scan(sizes=[4, 6, 8, 100])
    axes = plot(result, x="n", y="energy", xlim=(0, 10), xlabel="$N$", ylabel="costs 5 $")
    assert axes.get_ylim() == pytest.approx(result["energy"][[2, 0]], abs=0.3)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("$N$", "costs 5 $")


def test_lines_in_another_unit():
    result = transitions(NITROGEN, temperature=300)
    usual, other = plot(result, broadening=5).lines[0], plot(result, unit="GHz", broadening=0.005).lines[0]
    assert np.trapezoid(*other.get_data()[::-1]) == pytest.approx(np.trapezoid(*usual.get_data()[::-1]))
    assert other.get_xdata().mean() == pytest.approx(usual.get_xdata().mean() / 1000, rel=1e-3)
    emission = plot(result, xlim=(None, -100), scale="linear")
    assert (emission.lines[0].get_xdata().max() < 0, emission.get_ylim()[0]) == (True, 0)


def test_a_field_takes_only_the_units_of_a_field():
    results = [diagonalize(NITROGEN, field=[0, 0, b]) for b in (0, 100)]
    assert plot(results, unit="T").lines[0].get_xdata().tolist() == [0, 0.1]
    with pytest.raises(InputError, match="cannot be in MHz"):
        plot(results, unit="MHz")


def test_a_scale_or_a_range_that_hides_values_says_so(grid):
    for options, warning in (({"scale": "logy"}, "stays linear"), ({"xlim": (5, 6)}, "nothing lies within xlim")):
        with pytest.warns(UserWarning, match=warning):
            plot(grid[0.3, 1], **options)
    with pytest.warns(UserWarning, match="leaves out the values that are not positive"):
        assert plot(diagonalize(CentralSpin(n=4)), y="energy", scale="logy").get_yscale() == "log"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--x acsm.a", "The results differ in acsm.k"),
        ("--y enrgy", "The columns are n, energy"),
        ("--y fit.9", "run from 1 to 4"),
        ("--x fit --y energy", "name one, as fit.1"),
        ("--kind arc --y energy", "has its own axes"),
        ("--xlabel $^_$", "cannot set that formula"),
        ("--xlim 1", "two ends"),
        ("--ylim 0,1 --scale log", "only positive limits"),
        ("--y energy.1", "is no column"),
        ("--xlim 2,1", "must be below"),
        ("--ylim 0,nan", "finite"),
        ("--xlim 0,1 --scale logx", "only positive limits"),
        ("--scale square", "one of linear, log"),
        ("--unit MHz", "Only a sample has units"),
        ("--unit furlong", "no unit that egm knows"),
    ],
)
def test_bad_options_are_refused(egm, options, cause):
    for k in (0.3, 0.5):
        scan(CentralSpin(k=k), sizes=[4, 6, 8], output=f"grid/{k}.h5")
    assert cause in egm.refused("plot", "grid", *options.split())
    assert not list(Path().rglob("*.png"))
