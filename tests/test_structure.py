"""The layers of the code, and the names that every later release must keep."""

import ast
import graphlib
import importlib
import inspect
import itertools
import tomllib
import typing
from importlib.util import resolve_name
from pathlib import Path

import pytest
import surface

import pairmix
from pairmix.scenario import ScenarioLike

MAY_IMPORT = {
    "pairmix": set(),
    "abm": {"pairmix"},
    "deterministic": {"pairmix"},
    "compare": {"pairmix", "abm", "deterministic"},
    "pairmix_cli": {"pairmix", "abm", "deterministic", "compare"},
}
PUBLIC = {
    "pairmix": """EventLog InputError LimitError MixingTable NoTwinError PairmixError PairmixWarning Person Recording
        Results RunError Scenario examples load load_log load_results read_table scenario_schema""",
    "abm": "Estimate Runs estimate simulate simulate_sweep",
    "deterministic": "EndemicState PhiFit Solution Threshold endemic_state fit_phi solve theory threshold",
    "deterministic.theory": """Existence MixingSolution activity_adjusted assortativity check_axioms connected_flow
        convex_combination correlation equivalent_phi existence free_parameters from_phi from_separate_phi gupta_q
        neighbourhood phi_adjusted preferred proportionate selective selective_in_one_trait separable structured
        to_adjacency to_graph unit_interval_phi""",
    "compare": """Calibration Projection Sensitivity calibrate project sensitivity
        Network Study Sweep findings infections_averted plot_activity plot_age_gap plot_arms plot_figure1
        plot_changes plot_gaps plot_partners plot_stages plot_strains
        plot_graph plot_network plot_p plot_phi plot_prevalence_by_age plot_pyramid plot_survey_sizes plot_sweep
        plot_trajectories read_partnerships report study survey survey_sizes sweep transmission_tree""",
    "pairmix_cli": "main",
}


def imported_by(package):
    for path in Path(importlib.import_module(package).__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module:
                yield node.module.partition(".")[0]


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_package_imports_only_from_those_below(package):
    assert set(imported_by(package)) & MAY_IMPORT.keys() == MAY_IMPORT[package] | {package}


def modules_in(root, packages):
    paths = (path for package in packages for path in (root / package).rglob("*.py"))
    return {".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): path for path in paths}


def import_graph(modules):
    """The files that each one imports anywhere: at its top, in a function, or only for annotations.

    Importing from another package runs that package's __init__ too.
    """
    graph = {}
    for name, path in modules.items():
        package, imported = name if path.stem == "__init__" else name.rpartition(".")[0], set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), package)
                inner = (f"{source}.{alias.name}" for alias in node.names)
                imported |= {each if each in modules else source for each in inner}
        packages = {parent for each in imported for parent in lineage(each)} - lineage(name)
        graph[name] = (imported | packages) & modules.keys()
    return graph


def lineage(name):
    return set(itertools.accumulate(name.split("."), "{}.{}".format))


def circle_in(graph):
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1][::-1]
    return None


def between_parts(graph):
    """The graph of sub-packages, and of the files beside them."""
    parts = {}
    for name, imported in graph.items():
        part, *others = (".".join(each.split(".")[:2]) for each in (name, *imported))
        parts.setdefault(part, set()).update(set(others) - {part})
    return parts


def test_no_imports_run_in_a_circle():
    graph = import_graph(modules_in(Path(pairmix.__file__).parent.parent, MAY_IMPORT))
    assert circle_in(graph) is None
    assert circle_in(parts := between_parts(graph)) is None
    assert not parts["pairmix.tables"] & {"pairmix.scenario", "pairmix.recording"}


@pytest.mark.parametrize(
    "closing",
    [
        "import top.first",
        "from top import first",
        "from ..first import name",
        "def late():\n    from top.first import name",
        "if TYPE_CHECKING:\n    from top.first import name",
    ],
)
@pytest.mark.parametrize("file", ["second.py", "__init__.py"])
def test_a_planted_circle_is_caught(tmp_path, file, closing):
    (inner := tmp_path / "top" / "inner").mkdir(parents=True)
    for path in (inner.parent / "__init__.py", inner / "__init__.py", inner / "second.py"):
        path.touch()
    (inner.parent / "first.py").write_text("from top.inner.second import name")
    assert circle_in(import_graph(modules_in(tmp_path, ["top"]))) is None
    (inner / file).write_text(closing)
    assert "top.first" in circle_in(import_graph(modules_in(tmp_path, ["top"])))


def kinds_taken_by(parameter, function):
    """Only this annotation is evaluated, since others may name a library that is imported late."""
    kind = parameter.annotation
    kind = eval(kind, inspect.unwrap(function).__globals__) if isinstance(kind, str) else kind
    return set(typing.get_args(kind) or [kind])


def test_whatever_takes_a_scenario_takes_its_name_or_path():
    functions = {name: value for name, value in surface.public_objects().items() if inspect.isfunction(value)}
    kinds = {
        f"{name}({each.name})": kinds_taken_by(each, function)
        for name, function in functions.items()
        for each in inspect.signature(function).parameters.values()
        if each.name == "scenario" or "Scenario" in str(each.annotation)
    }
    assert "deterministic.solve(scenario)" in kinds
    assert [name for name, taken in kinds.items() if not taken >= set(typing.get_args(ScenarioLike))] == []
    for name in kinds:
        function = functions[name.partition("(")[0]]
        needed = [each for each in inspect.signature(function).parameters.values() if each.default is each.empty]
        with pytest.raises(pairmix.InputError, match="'gonorhea' is neither a file nor a bundled example"):
            function(**{each.name: "gonorhea" for each in needed if each.kind != each.VAR_KEYWORD})


def test_the_version_is_that_of_the_project():
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert pairmix.__version__ == project["version"]


@pytest.mark.parametrize("package", PUBLIC)
def test_the_public_names_are_these_and_are_documented(package):
    module = importlib.import_module(package)
    assert sorted(module.__all__) == sorted(PUBLIC[package].split())
    assert all(getattr(module, name).__doc__ for name in module.__all__)
    manual = "".join(page.read_text(encoding="utf-8") for page in (Path(__file__).parent.parent / "docs").glob("*.md"))
    assert [name for name in module.__all__ if name not in manual] == []
