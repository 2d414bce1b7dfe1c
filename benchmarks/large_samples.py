"""The samples of the benchmark `sizes`."""

import json
from pathlib import Path

import numpy as np

DOT = Path(__file__).parents[1] / "configs" / "gaas-dynamics.yaml"


def written(folder: Path) -> dict[str, tuple[Path, str]]:
    """For each task, its config and its flags."""

    def config(name: str, sample: dict[str, object]) -> Path:
        (path := folder / f"{name}.yaml").write_text(json.dumps({"sample": sample}))
        return path

    def table(rows: int) -> Path:
        write_dot(folder / f"{rows}.csv", rows)
        return config(f"{rows}", {"unit": "ueV", "g": -0.44, "field": [10, 0, 0], "nuclei": f"{rows}.csv"})

    strong = [{"spin": 1, "A": [8, 10, 22]}, {"spin": 0.5, "count": 1000, "A": [1.2, 1, 0.8]}]
    return {
        "the GaAs example, to 600 ns": (DOT, "--tmax 600"),
        "the same in 3 T, to 2 µs": (DOT, "--tmax 2us --field 3T,0,0"),
        "a table of 10⁵ different nuclei, to 300 ns": (table(10**5), "--tmax 300"),
        "a table of 10⁶": (table(10**6), "--tmax 300"),
        "49 evenly spaced couplings, to t = 100": (config("even", isotropic(np.arange(49.0, 0, -1))), "--tmax 100"),
        "48 that fall exponentially": (config("falling", isotropic(np.exp(-np.arange(48) / 23))), "--tmax 100"),
        "a strong spin 1 among 1,000, to t = 5": (config("strong", {"unit": "none", "nuclei": strong}), "--tmax 5"),
    }


def isotropic(couplings: np.ndarray) -> dict[str, object]:
    """Their squares add up to 1, as in Lindoy and Manolopoulos, Phys. Rev. Lett. 120, 220604 (2018)."""
    return {"unit": "none", "nuclei": [{"spin": 0.5, "A": one} for one in couplings / np.linalg.norm(couplings)]}


def write_dot(path: Path, rows: int) -> None:
    """GaAs in µeV, with the nuclear field of the example. Each nucleus has its own A, and size and axis of Q."""
    rng = np.random.default_rng(0)
    kind = rng.choice(3, rows, p=[0.5, 0.3, 0.2])
    A = np.array([0.00086, 0.00074, 0.00096])[kind] * np.exp(-3 * rng.random(rows)) * np.sqrt(3e5 / rows)
    axis = rng.normal([0, 0, 1], 0.3, (rows, 3))
    axis /= np.linalg.norm(axis, axis=1, keepdims=True)
    size = np.array([0.002, 0.001, 0.0006])[kind] * rng.uniform(0.5, 1.5, rows)
    Q = size[:, None, None] * (3 * axis[:, :, None] * axis[:, None, :] - np.eye(3))
    numbers = np.column_stack([A, Q[:, *np.triu_indices(3)]])
    with path.open("w") as file:
        file.write("isotope,A,Qxx,Qxy,Qxz,Qyy,Qyz,Qzz\n")
        for isotope, values in zip(np.array(["75As", "69Ga", "71Ga"])[kind], numbers, strict=True):
            file.write(",".join([isotope, *(f"{value:.6g}" for value in values)]) + "\n")
