"""The compiled code on disk is never stale, and never needed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import abm
import pairmix
from abm.compiler.cache import source_digest

PACKAGE = Path(abm.__file__).parent
TINY_ENGINE = """
from abm.compiler import entry_point
from abm.engine.answer import answer

@entry_point
def ask(x: int) -> int:
    return answer(x)

ask.load(lambda: print("compiling"))
print(ask(1))
"""
ANSWER = "from abm.compiler import inlined\n\n@inlined\ndef answer(x: int) -> int:\n    return x + {}\n"


@pytest.fixture
def ask(tmp_path):
    """Run an engine of two small files, compiled as the real one is."""
    shutil.copytree(PACKAGE / "compiler", tmp_path / "abm" / "compiler")
    (tmp_path / "abm" / "engine").mkdir()
    (tmp_path / "abm" / "__init__.py").touch()
    (tmp_path / "abm" / "engine" / "ask.py").write_text(TINY_ENGINE)

    def run(addend, cache):
        (tmp_path / "abm" / "engine" / "answer.py").write_text(ANSWER.format(addend))
        environment = os.environ | {"PAIRMIX_CACHE": str(cache)}
        command = [sys.executable, "-B", "-m", "abm.engine.ask"]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
        ).stdout.split()

    return run


def test_an_edit_in_another_file_is_compiled_and_a_warm_start_is_not(ask, tmp_path):
    assert ask(1, tmp_path / "cache") == ["compiling", "2"]
    assert ask(1, tmp_path / "cache") == ["2"]
    assert ask(2, tmp_path / "cache") == ["compiling", "3"]


def test_a_cache_that_cannot_be_written_only_costs_time(ask, tmp_path):
    (tmp_path / "file").touch()
    assert ask(1, tmp_path / "file" / "cache") == ["compiling", "2"]
    assert not list(tmp_path.rglob("*.nbi"))


def test_compiled_code_reads_nothing_outside_the_digest(tmp_path):
    for path in [*PACKAGE.glob("engine/*.py"), *PACKAGE.glob("compiler/*.py")]:
        ours = [
            line.split()[1] for line in path.read_text().splitlines() if line.startswith(("from abm", "from pairmix"))
        ]
        assert all(name.startswith(("abm.engine", "abm.compiler", "pairmix.cache")) for name in ours), path
    assert source_digest(PACKAGE) != source_digest(tmp_path)


def test_a_warm_run_compiles_nothing():
    abm.simulate(pairmix.load("figure1"), replicates=1)
    script = (
        "import abm, pairmix\nfrom numba.core import event\n"
        "with event.install_recorder('numba:compile') as seen:\n"
        "    abm.simulate(pairmix.load('figure1'), replicates=1)\n"
        "print(len(seen.buffer))"
    )
    assert (
        subprocess.run([sys.executable, "-P", "-c", script], capture_output=True, text=True, check=True).stdout == "0\n"
    )
