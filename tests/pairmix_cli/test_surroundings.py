"""Commands in new processes, among settings and files that users have."""

import json
import os
import subprocess
import sys

import pytest

import pairmix

# Runs each command in turn, and prints its exit status and the heavy libraries that are loaded by then.
PROGRAM = """
import json, sys
import pairmix_cli

for command in sys.argv[1:]:
    sys.argv[1:] = command.split()
    try:
        pairmix_cli.main()
    except SystemExit as stop:
        heavy = ("abm.engine", "arviz_stats", "emcee", "jinja2", "matplotlib", "networkx", "numba")
        print(json.dumps([stop.code, [name for name in heavy if name in sys.modules]]))
"""
BRIEF = "--set run.duration=1 --set run.burn_in=0"


def python(folder, *arguments, **variables):
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=os.environ | variables, capture_output=True, text=True)


def commands(folder, *lines, **variables):
    done = python(folder, "-P", "-c", PROGRAM, *lines, **variables)
    assert "Traceback" not in done.stderr, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines() if line.startswith("[")], done.stderr


def test_each_command_loads_only_what_it_needs(tmp_path):
    results, _ = commands(tmp_path, "fit amen", "solve contact_sis --json", f"run contact_sis --replicates 1 {BRIEF}")
    assert results[:2] == [[0, []], [0, ["numba"]]]
    assert results[2][0] == 0
    assert not {"arviz_stats", "emcee", "networkx"} & set(results[2][1])


def test_with_no_compiler_and_a_notebooks_settings_all_but_the_individuals_works(tmp_path):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\ntext.latex.preamble: \\undefined\n")
    lines = ("fit amen -o fitted", "report fitted", "solve contact_sis -o solved", "simulate contact_sis")
    results, errors = commands(tmp_path, *lines, NUMBA_DISABLE_JIT="1", MPLBACKEND="not_installed")
    assert [status for status, _ in results] == [0, 0, 0, 2]
    assert errors.splitlines() == [
        "Warning: The equations are solved uncompiled, and slowly, because NUMBA_DISABLE_JIT is set: unset it.",
        "Error: The individuals cannot be simulated, because NUMBA_DISABLE_JIT is set: unset it.",
    ]
    assert (tmp_path / "fitted" / "figures" / "phi.png").exists()
    assert pairmix.load_results(tmp_path / "solved").summary["r0"] > 1


@pytest.mark.parametrize("file", ["abm.py", "deterministic/__init__.py"])
def test_a_users_file_that_hides_a_package_is_named(tmp_path, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).touch()
    error = python(tmp_path, "-c", "import compare").stderr.splitlines()[-1]
    assert error.startswith(f"ImportError: {tmp_path / file.partition('/')[0]} hides pairmix's own package")


def test_the_command_is_not_misled_by_the_working_folder(tmp_path):
    (tmp_path / "pairmix.py").touch()
    assert "gonorrhea" in python(tmp_path, "-m", "pairmix_cli", "examples").stdout


def test_the_packages_list_their_names_before_loading_anything(tmp_path):
    script = "import abm, compare, sys; print('study' in dir(compare), 'simulate' in dir(abm), 'numpy' in sys.modules)"
    assert python(tmp_path, "-P", "-c", script).stdout == "True True False\n"
