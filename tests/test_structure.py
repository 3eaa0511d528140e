"""The layers of the code, and the names that every later release must keep."""

import ast
import graphlib
import importlib
from pathlib import Path

import pytest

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
        plot_gaps plot_strains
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


def imports_at_run_time(node):
    """The modules and names that are imported, in functions too."""
    if isinstance(node, ast.Import):
        yield from ((alias.name, "") for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from ((node.module, alias.name) for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports_at_run_time(child)


def test_no_imports_within_pairmix_run_in_a_circle():
    root = Path(importlib.import_module("pairmix").__file__).parent
    paths = {".".join(path.relative_to(root.parent).with_suffix("").parts): path for path in root.rglob("*.py")}
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    modules, parts = {}, {}
    for name, path in paths.items():
        imports = imports_at_run_time(ast.parse(path.read_text(encoding="utf-8")))
        modules[name] = {f"{module}.{item}" if f"{module}.{item}" in paths else module for module, item in imports}
        modules[name] &= paths.keys()
        part, *others = (".".join(each.split(".")[:2]) for each in (name, *modules[name]))
        parts.setdefault(part, set()).update(set(others) - {part})
    assert not parts["pairmix.tables"] & {"pairmix.scenario", "pairmix.recording"}
    for graph in (modules, parts):
        graphlib.TopologicalSorter(graph).prepare()  # raises CycleError, which names the circle


@pytest.mark.parametrize("package", PUBLIC)
def test_the_public_names_are_these_and_are_documented(package):
    module = importlib.import_module(package)
    assert sorted(module.__all__) == sorted(PUBLIC[package].split())
    assert all(getattr(module, name).__doc__ for name in module.__all__)
    manual = "".join(page.read_text(encoding="utf-8") for page in (Path(__file__).parent.parent / "docs").glob("*.md"))
    assert [name for name in module.__all__ if name not in manual] == []
