"""The manual's examples run, and the package keeps its shape."""

import ast
import re
import subprocess
import sys
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest
from oracles import ROOT

import egm_cli
from egm_cli.cli import egm as group
from egm_cli.commands import SECTIONS
from egm_cli.config.validation import known_keys

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```$", page.read_text(encoding="utf-8"))


def run(*command):
    finished = subprocess.run(command, capture_output=True, text=True, check=False)
    assert finished.returncode == 0, finished.stderr
    return finished.stdout + finished.stderr


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "(?:sh|python)")], ids=lambda page: page.name)
@pytest.mark.slow
def test_the_examples_of_a_page_run(page, monkeypatch):
    """Blocks marked `sh` or `python` run, in order. `bash` and `py` mark those that install, or need a cluster."""
    monkeypatch.setenv("MPLBACKEND", "agg")
    printed = run("sh", "-ec", "\n".join(blocks(page, "sh"))) + run(
        sys.executable, "-c", "\n".join(blocks(page, "python"))
    )
    assert printed
    for number in re.findall(r"-?\d+\.\d{6,}", "\n".join(blocks(page, "text"))):
        assert min(abs(float(number) - float(other)) for other in re.findall(r"-?\d+\.\d{6,}", printed)) < 2e-9


@pytest.mark.parametrize("name", group.commands)
@pytest.mark.slow
def test_the_example_in_each_help_runs(egm, name):
    example = egm(name, "--help").stdout.split("Example:\n")[1].split("\n\n")[0]
    assert f"egm {name}" in example
    if name != "reproduce":  # has its own test, and takes long
        run("sh", "-ec", example)


def test_the_manual_names_every_flag_and_key():
    manual = (ROOT / "docs/commands.md").read_text(encoding="utf-8")
    flags = {max(option.opts, key=len) for command in group.commands.values() for option in command.params}
    assert set(re.findall(r"--[a-z]+", manual)) - {"--help", "--version"} == {flag for flag in flags if flag[0] == "-"}
    assert all(re.search(rf"[`.{{ ]{key}[`:]", manual) for keys in known_keys(SECTIONS).values() for key in keys)


def test_links_lead_somewhere():
    def headings(page):
        titles = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
        return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}

    links = [
        (page.parent / name if name else page, heading)
        for page in PAGES
        for name, heading in re.findall(r'(?:\]\(|src=")(?!http)([^)#"]*)#?([^)"]*)', page.read_text(encoding="utf-8"))
    ]
    assert links
    assert [(path, part) for path, part in links if not path.exists() or (part and part not in headings(path))] == []
    assert set((ROOT / "docs").iterdir()) <= {path for path, _ in links}


def test_shell_completion(monkeypatch):
    for name, value in {
        "_EGM_COMPLETE": "bash_complete",
        "COMP_WORDS": "egm acsm-scan --nm",
        "COMP_CWORD": "2",
    }.items():
        monkeypatch.setenv(name, value)
    assert "--nmax" in run("egm")


def test_the_public_names():
    expected = "CentralSpin EgmError InputError Model Result Sample SolverError "
    expected += "classical dynamics correlations hamiltonian diagonalize extrapolate load plot scan solve transitions "
    expected += "Pairing couplings gather spin"
    assert set(egm_cli.__all__) >= set(expected.split())
    assert all(getattr(egm_cli, name).__doc__ for name in egm_cli.__all__)
    assert not set(egm_cli.__all__) & set(LAYER_OF)  # importing a package of that name would hide the function


def test_the_api_writes_only_when_asked():
    result = egm_cli.scan(nmax=20)
    assert not list(Path().iterdir())
    assert egm_cli.load(egm_cli.scan(nmax=20, output="scan.h5").path).rows == result.rows


LAYERS = [
    {"arrays", "errors"},
    {"gaudin", "host"},
    {"bethe", "exact"},
    {"sample"},
    {"acsm", "correlators", "formfactors", "lines", "autocorrelation"},
    {"config", "results", "report", "engine"},
    {"commands"},
    {"api", "cli", "__main__", "__init__"},
]
LAYER_OF = {package: layer for layer, packages in enumerate(LAYERS) for package in packages}
PACKAGE = Path(egm_cli.__file__).parent


def modules():
    for path in PACKAGE.rglob("*.py"):
        yield path, path.relative_to(PACKAGE).parts[0].removesuffix(".py"), ast.parse(path.read_text(encoding="utf-8"))


def name_of(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


NAMES = {name_of(path) for path in PACKAGE.rglob("*.py")}


def imported_modules(tree):
    """Also within functions, and for types alone."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            module = getattr(node, "module", "")
            for alias in node.names:
                name = f"{module}.{alias.name}".strip(".")
                if alias.name != "__version__" and name.startswith("egm_cli"):
                    yield name if name in NAMES else module


def imported_packages(tree):
    return {name.split(".")[1] for name in imported_modules(tree) if "." in name}


def test_no_import_goes_in_a_circle():
    imports = {name_of(path): set(imported_modules(tree)) for path, _, tree in modules()}
    assert set(TopologicalSorter(imports).static_order()) == NAMES

    # Importing a module of a command runs that command's `__init__`, so each counts as a whole too.
    of_commands = defaultdict(set)
    for name, others in imports.items():
        if name.startswith("egm_cli.commands."):
            own = name.split(".")[2]
            of_commands[own] |= {one.split(".")[2] for one in others if one.startswith("egm_cli.commands.")} - {own}
    assert len(list(TopologicalSorter(of_commands).static_order())) == len(of_commands)


def test_imports_point_downward_and_the_two_solvers_stay_apart():
    for path, package, tree in modules():
        for other in imported_packages(tree):
            assert LAYER_OF[other] <= LAYER_OF[package], (path, other)
            assert {package, other} != {"bethe", "exact"}, path


def test_the_shared_machinery_names_no_command():
    for path, package, tree in modules():
        if LAYER_OF[package] == LAYER_OF["engine"]:
            words = {node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)}
            assert not words & {*group.commands, *SECTIONS}, path
