"""Time and peak memory of egm beside its peers, in one run. Prints the tables of docs/performance.md.

    python benchmarks/run.py [scan] [reach] [correlations] [transitions] [dynamics] [samples] [sizes] [spectrum]
                             [fields] [diagonalize] [single] [gather]

Every figure is of a whole process and its children, started afresh, unless its row says otherwise.
"""

import json
import os
import platform
import random
import re
import shlex
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import large_samples
import psutil

PEERS = Path(__file__).with_name("peers.py")
CONFIGS = Path(__file__).parents[1] / "configs"
OTHER_SPECTRA = {  # keys of `acsm`, and the number of states
    "n=18 k=0": 2**18,
    "n=18 k=0.99": 2**18,
    "n=11 bath_spin=1": 2 * 3**10,
    "n=9 bath_spin=3/2 central_spin=1": 3 * 4**8,
}
READ_ALL = """
import h5py, pathlib, sys
rows = []
for path in pathlib.Path(sys.argv[1]).glob("*.h5"):
    with h5py.File(path) as file:
        rows.append((file["config"][()], {key: column[()] for key, column in file["rows"].items()}))
"""
SOLVE_ALONE = """
import json, time
from egm_cli import scan
scan(sizes=[4])  # finishes the imports
start = time.perf_counter()
energy = scan(sizes=[300])["energy"][0]
print(json.dumps({"energy": energy, "solve_seconds": time.perf_counter() - start}))
"""


class Measurement(NamedTuple):
    seconds: float
    megabytes: float
    answer: dict[str, float]
    printed: str  # its start
    written: float  # megabytes of result files

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s, {self.megabytes:.0f} MB"


def measure(*arguments: str, repeats: int = 1) -> Measurement:
    """The median of `repeats` runs of Python with these arguments."""
    return sorted((_once(arguments) for _ in range(repeats)), key=lambda run: run.seconds)[repeats // 2]


def _once(arguments: tuple[str, ...]) -> Measurement:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as output:
        start, together = time.perf_counter(), 0
        process = psutil.Popen([sys.executable, *arguments], cwd=folder, stdout=output)
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            with suppress(psutil.Error):
                together = max(together, sum(one.memory_info().rss for one in [process, *process.children()]))
            time.sleep(min(0.2, 0.01 + (time.perf_counter() - start) / 100))
        seconds = time.perf_counter() - start
        if ended[1]:
            raise SystemExit(f"failed: {' '.join(arguments)}")
        written = sum(path.stat().st_size for path in Path(folder).rglob("*.h5")) / 1e6
        output.seek(0)
        printed = output.read(10_000)
    numbers = re.findall(r'"(energy|solve_seconds)": ([-+.e0-9]+)', printed)
    alone = ended[2].ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    answer = {key: float(value) for key, value in reversed(numbers)}  # a peer's one line, or the first row of egm
    return Measurement(seconds, max(alone, together) / 1e6, answer, printed, written)


def egm(command: str, repeats: int = 1, printing: str = "--json") -> Measurement:
    return measure("-m", "egm_cli", *shlex.split(f"{command} {printing} --quiet"), repeats=repeats)


@cache
def peer(task: str, n: int, repeats: int = 1) -> Measurement:
    return measure(str(PEERS), task, str(n), repeats=repeats)


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    print("|" + "---|" * len(cells))


def same_energy(ours: Measurement, theirs: Measurement, tolerance: float = 1e-9) -> None:
    if abs(ours.answer["energy"] - theirs.answer["energy"]) > tolerance:
        raise SystemExit(f"the energies differ: {ours.answer['energy']} and {theirs.answer['energy']}")


def scan() -> None:
    dmrg, whole, alone = (peer("dmrg", 300, 3), egm("acsm-scan --nmax 300", 5), measure("-c", SOLVE_ALONE, repeats=5))
    same_energy(alone, dmrg, 300 * 1e-9)
    ours, theirs = alone.answer["solve_seconds"], dmrg.answer["solve_seconds"]
    header("Task", "egm", "DMRG at N = 300", "Ratio of times")
    row("`acsm-scan --nmax 300`", whole, dmrg, f"{dmrg.seconds / whole.seconds:.0f}")
    row("the N = 300 solve, without start-up", f"{ours:.3f} s", f"{theirs:.3g} s", f"{theirs / ours:.0f}")
    print(f"\nDMRG is above egm by {(dmrg.answer['energy'] - alone.answer['energy']) / 300:.0e} a spin.")


def reach() -> None:
    dmrg = peer("dmrg", 300, 3)
    header("`acsm-scan`", "egm", "Time over that of DMRG at N = 300")
    for flags in (
        *(f"--nmax 1e{power}" for power in range(3, 8)),
        "--nmax 1e6 --top 1",
        "--nmax 1e6 --top 6",
        "--sizes 1000001",
        "--nmax 1e6 --set acsm.k=0.01",
        "--nmax 1e6 --set acsm.bath_spin=3/2",
        "--nmax 1e6 --set acsm.k=0",
        "--nmax 1e6 --set acsm.k=1e-8",
        "--nmax 1e5 --set acsm.a=0.9999K --set acsm.b=K",
        "--nmax 5000 --top 20 --set acsm.k=1.5e-4 --set acsm.a=0.635 --set acsm.b=K --set acsm.bath_spin=1",
    ):
        ours = egm(f"acsm-scan {flags}")
        row(f"`{flags}`", ours, f"{ours.seconds / dmrg.seconds:.2f}")


def correlations() -> None:
    dmrg = peer("dmrg", 300, 3)
    header("N", "`correlations`, ground state", "Time over that of DMRG at N = 300")
    for n in (300, 10**4, 10**5, 10**6):
        ours = egm(f"correlations --set acsm.n={n}", repeats=3, printing="")
        row(f"{n:,}", ours, f"{ours.seconds / dmrg.seconds:.2f}")


def transitions() -> None:
    dmrg = peer("dmrg", 300, 3)
    egm("transitions --set acsm.n=200")  # compiles the inner loops, once for good
    header("`transitions`", "egm", "Time over that of DMRG at N = 300")
    for flags in (
        "--set acsm.n=300",
        "--set acsm.n=1000",
        "--set acsm.n=300 --set transitions.tolerance=1e-4",
        "--set acsm.n=300 --set transitions.tolerance=1e-2 --site 150",
        "--set acsm.n=2000",
        "--set acsm.n=71",
        "--set acsm.n=101",
    ):
        ours = egm(f"transitions {flags}")
        row(f"`{flags}`", ours, f"{ours.seconds / dmrg.seconds:.2f}")
    ours, quspin = egm("transitions --set acsm.n=22", 3, printing="--csv"), peer("lines", 22)
    along_x = max(float(line.split(",")[2]) for line in ours.printed.splitlines()[1:10] if line.split(",")[1] == "x")
    if abs(along_x - json.loads(quspin.printed)["x"]) > 1e-6:
        raise SystemExit("the weights differ")
    ratio = quspin.seconds / ours.seconds
    print(f"\nAt N = 22: egm {ours}; QuSpin's Lanczos spectrum {quspin}, {ratio:.1f} times as long.")
    print(f"DMRG took {dmrg}.")


def dynamics() -> None:
    quspin = peer("decay", 20)
    egm("dynamics --set acsm.n=1e4")  # compiles the inner loops, once for good
    header("N", "`dynamics --tmax 5 --points 21`", "Route", "Largest `error`", "QuSpin at N = 20", "Ratio of times")
    for n in (20, 100, 1000, 10**6):
        ours = egm(f"dynamics --set acsm.n={n} --tmax 5 --points 21", repeats=3)
        rows = json.loads(ours.printed)["rows"]
        if n == 20 and abs(rows[-1]["yy"] - json.loads(quspin.printed)["yy"]) > rows[-1]["error"] + 1e-3:
            raise SystemExit("the curves differ")
        error = max(one["error"] for one in rows)
        row(f"{n:,}", ours, rows[-1]["method"], f"{error:.4f}", quspin, f"{quspin.seconds / ours.seconds:.1f}")


def samples() -> None:
    command = f"dynamics --config {shlex.quote(str(CONFIGS / 'flavin.yaml'))} --points 21"
    egm(command)  # compiles the inner loops, once for good
    ours, qutip = egm(command, repeats=3), peer("flavin", 200)
    last = json.loads(ours.printed)["rows"][-1]
    if max(abs(last[key] - value) for key, value in json.loads(qutip.printed).items()) > last["error"] + 1e-3:
        raise SystemExit("the curves differ")
    header("Sample", "egm", "Largest `error`", "QuTiP", "Ratio of times")
    row("flavin, to 200 ns", ours, f"{last['error']:.4f}", qutip, f"{qutip.seconds / ours.seconds:.1f}")


def sizes() -> None:
    """Samples that no peer can solve. QuSpin's decay of 20 spins is the yardstick."""
    quspin = peer("decay", 20)
    header("Sample", "egm", "Route", "Largest `error`", f"Time over QuSpin's {quspin.seconds:.3g} s")
    with tempfile.TemporaryDirectory() as folder:
        for task, (config, flags) in large_samples.written(Path(folder)).items():
            command = f"dynamics --config {shlex.quote(str(config))} {flags} --points 21"
            ours = egm(command, repeats=3)  # the median leaves out the run that compiles
            rows = json.loads(ours.printed)["rows"]
            routes, error = ", ".join(sorted({one["method"] for one in rows})), max(one["error"] for one in rows)
            row(task, ours, routes, f"{error:.4f}", f"{ours.seconds / quspin.seconds:.3f}")


def spectrum() -> None:
    egm("solve --set acsm.n=16 --set solve.states=all")  # compiles the tracker and the circles, once for good
    header("N", "States", "`solve`, all states", "Result file", "QuSpin, dense eigenvectors", "Time over QuSpin's")
    for n in (10, 12, 14, 17, 18, 20):
        ours = egm(f"solve --set acsm.n={n} --set solve.states=all", 3, printing="--json" if n <= 18 else "")
        theirs = peer("dense", min(n, 14), 3)  # two more spins would take it 64 times as long
        if n <= 14:
            same_energy(ours, theirs)
        beside = theirs if n <= 14 else "as at N = 14"
        row(n, f"{2**n:,}", ours, f"{ours.written:.0f} MB", beside, f"{ours.seconds / theirs.seconds:.2f}")
    header("Other models", "States", "`solve`, all states", "Time over QuSpin's at N = 14")
    for keys, count in OTHER_SPECTRA.items():
        ours = egm("solve --set solve.states=all " + " ".join(f"--set acsm.{key}" for key in keys.split()))
        row(f"`{keys}`", f"{count:,}", ours, f"{ours.seconds / peer('dense', 14, 3).seconds:.2f}")
    cost = json.loads(measure(str(PEERS.with_name("arithmetic.py"))).printed)
    print(
        f"\nAt N = 18, on one core: {cost['newton_steps']:.0f} Newton steps a state, whose bare arithmetic takes "
        f"{cost['bare']:.0f} µs; tracking takes {cost['tracking']:.0f} µs, and with the checks {cost['all']:.0f} µs."
    )


def fields() -> None:
    egm("solve --set pairing.levels.count=300 --set pairing.g=0.3")  # these compile the loops, once for good
    egm("solve --set acsm.k=0 --set acsm.n=13 --set solve.states=all --field 0,0,1")
    dmrg, dense = peer("dmrg", 300, 3), peer("dense", 14, 3)
    header("`solve`, the ground state of", "egm", "Time over that of DMRG at N = 300")
    for name, flags in {
        "1,000 levels, half filled, g = 0.3": "--set pairing.levels.count=1000 --set pairing.g=0.3",
        "1,000 levels, half filled, g = 1": "--set pairing.levels.count=1000 --set pairing.g=1",
        "A central spin at k = 0, N = 1,000, b = 1": "--set acsm.k=0 --set acsm.n=1000 --field 0,0,1",
        "The same at b = −50": "--set acsm.k=0 --set acsm.n=1000 --field 0,0,-50",
        "A rational central spin, N = 10⁵, b = 1,000": "--set acsm.k=rational --set acsm.n=1e5 --field 0,0,1000",
    }.items():
        ours = egm(f"solve {flags}", 3)
        row(name, ours, f"{ours.seconds / dmrg.seconds:.2f}")
    header("`solve`, all states of N = 18", "egm", "Time over QuSpin's at N = 14")
    for k, field in (("0", "0,0,1"), ("rational", "0,0,20")):
        ours = egm(f"solve --set acsm.k={k} --set acsm.n=18 --set solve.states=all --field {field}", printing="")
        row(f"k = {k}, b = {field[4:]}", ours, f"{ours.seconds / dense.seconds:.2f}")
    print(f"\nDMRG: {dmrg}. QuSpin: {dense}.")


def diagonalize() -> None:
    egm("diagonalize --set acsm.n=22 --levels 1 --sector 0,0")  # compiles the inner loop, once for good
    header("N", "`diagonalize`, lowest level of a sector", "QuSpin", "Ratio of times", "Ratio of memory")
    for n in (20, 22, 24, 26, 28):
        ours = egm(f"diagonalize --set acsm.n={n} --levels 1 --sector 0,{(n // 2 - 1) % 2}")
        if n > 24:
            row(n, ours, "not run", "", "")
            continue
        same_energy(ours, theirs := peer("lowest", n))
        row(n, ours, theirs, f"{theirs.seconds / ours.seconds:.1f}", f"{theirs.megabytes / ours.megabytes:.1f}")


def single() -> None:
    """Work for which we know of no peer. DMRG is the yardstick."""
    dmrg = peer("dmrg", 300, 3)
    header("Task", "egm", "Time over that of DMRG at N = 300")
    egm(
        f"solve --set acsm.n=100 --set {shlex.quote(f'solve.states={typical_label(100, 0)}')}"
    )  # compiles, once for good
    for n in (100, 200, 400, 1000):
        labels = (shlex.quote(f"solve.states={typical_label(n, seed)}") for seed in range(3))
        runs = sorted((egm(f"solve --set acsm.n={n} --set {one}") for one in labels), key=lambda run: run.seconds)
        ours = runs[len(runs) // 2]
        row(f"a typical label of {n} spins", ours, f"{ours.seconds / dmrg.seconds:.2f}")
    for task, command in {
        "the ground state of 100 spins to 100 digits": "--set acsm.n=100 --digits 100",
        "the ground state of 10⁶ spins, with every rᵢ": "--set acsm.n=1e6",
    }.items():
        row(task, ours := egm(f"solve {command}"), f"{ours.seconds / dmrg.seconds:.2f}")


def gather() -> None:
    """The peer is the loop that a user would write with h5py. It checks nothing, and parses no config."""
    header("Folder", "`egm show --csv`", "A loop with h5py", "Ratio of times")
    with tempfile.TemporaryDirectory() as folder:
        grid = {"acsm.k": [n / 100 for n in range(100)], "acsm.b": [n / 100 for n in range(30, 130)]}
        settings = f"--set sweep.command=solve --set acsm.n=4 --set {shlex.quote(f'sweep.grid={grid}')}"
        egm(f"sweep {settings} --jobs 2 -o {shlex.quote(folder)}")
        ours, theirs = egm(f"show {shlex.quote(folder)}", 3, "--csv"), measure("-c", READ_ALL, folder, repeats=3)
    row("10,000 results of `solve`", ours, theirs, f"{theirs.seconds / ours.seconds:.1f}")


def typical_label(n: int, seed: int) -> dict[str, object]:
    """Each site binds a root with a chance of 48%, if it can."""
    rng, bound, twice = random.Random(seed), {}, 1
    for site in range(n - 1, 0, -1):
        if twice and rng.random() < 0.48:
            bound[site] = 1
        twice += -1 if site in bound else 1
    return {"bound": bound, "top": rng.randint(0, twice)}


if __name__ == "__main__":
    every = (
        scan,
        reach,
        correlations,
        transitions,
        dynamics,
        samples,
        sizes,
        spectrum,
        fields,
        diagonalize,
        single,
        gather,
    )
    parts = {part.__name__: part for part in every}
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "physics-tenpy", "quspin", "qutip")
    )
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {packages}")
    for name in sys.argv[1:] or parts:
        parts[name]()
