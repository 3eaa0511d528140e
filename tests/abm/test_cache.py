"""The compiled code on disk is never stale, and never needed."""

import shutil
import subprocess
import sys
import threading
import tomllib
from pathlib import Path

import numba
import pytest
from numba.core import event

import abm
import pairmix
import pairmix_cli
from abm.compiler import entry_point
from abm.compiler.cache import source_digest
from deterministic.equations import kernels
from pairmix import cache, jit

PACKAGE = Path(abm.__file__).parent
TINY_ENGINE = """
from numba.core import event

from abm.compiler import entry_point
from abm.engine.answer import answer

@entry_point
def ask(x: int) -> int:
    return answer(x)

def wait_for_the_others():
    print("missing", flush=True)
    input()

with event.install_recorder("numba:compile") as seen:
    ask.load(wait_for_the_others)
print("compiled" if seen.buffer else "loaded", ask(1))
"""
ANSWER = "from abm.compiler import inlined\n\n@inlined\ndef answer(x: int) -> int:\n    return x + {}\n"


def start(install, addend):
    """Install and run an engine of two small files, compiled as the real one is."""
    shutil.copytree(PACKAGE / "compiler", install / "abm" / "compiler", copy_function=shutil.copy, dirs_exist_ok=True)
    (install / "abm" / "engine").mkdir(exist_ok=True)
    (install / "abm" / "__init__.py").touch()
    (install / "abm" / "engine" / "ask.py").write_text(TINY_ENGINE)
    (install / "abm" / "engine" / "answer.py").write_text(ANSWER.format(addend))
    command = [sys.executable, "-B", "-m", "abm.engine.ask"]
    return subprocess.Popen(command, cwd=install, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PAIRMIX_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_two_installs_that_start_together_compile_once_and_an_edit_in_another_file_compiles_again(folder, tmp_path):
    both = [start(tmp_path / name, 1) for name in ("one", "other")]
    assert [each.stdout.readline() for each in both] == ["missing\n"] * 2
    for each in both:
        print(file=each.stdin, flush=True)
    assert sorted(each.communicate()[0] for each in both) == ["compiled 2\n", "loaded 2\n"]
    assert start(tmp_path / "one", 2).communicate("\n")[0] == "missing\ncompiled 3\n"


def double(x):
    return 2 * x


def compiles(**options):
    """Whether a new dispatcher has to compile, as a new process would."""
    with event.install_recorder("numba:compile") as seen:
        assert jit.cached_njit(double, "source", **options)(4) == 8
    return bool(seen.buffer)


@pytest.mark.parametrize(
    "damage",
    [lambda stored: b"", lambda stored: stored[:-100], lambda stored: stored[:2000] + bytes(500) + stored[2500:]],
    ids=["empty", "cut short", "overwritten"],
)
def test_a_damaged_file_is_compiled_and_saved_again(folder, damage):
    assert compiles()
    (path,) = folder.rglob("*.bin")
    path.write_bytes(damage(path.read_bytes()))
    assert [compiles(), compiles()] == [True, False]


def test_each_processor_and_set_of_options_has_its_own_code(folder, monkeypatch):
    assert compiles()
    assert compiles(error_model="numpy")
    with monkeypatch.context() as patch:
        codegen = type(numba.njit(double).targetctx.codegen())
        patch.setattr(codegen, "magic_tuple", lambda _: ("x86_64", "another", "+sse2"))
        assert compiles()
    assert not compiles()


def test_a_cache_that_cannot_be_written_only_costs_time(folder):
    folder.touch()
    assert [compiles(), compiles()] == [True, True]


def test_loading_writes_nothing_so_a_filled_cache_may_be_read_only(folder):
    assert compiles()
    for lock in folder.rglob("*.lock"):
        lock.unlink()
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    assert not compiles()
    assert {path: path.stat().st_mtime_ns for path in folder.rglob("*")} == before


def test_a_lock_that_is_never_given_up_only_costs_time(folder, monkeypatch):
    monkeypatch.setattr(cache, "_LONGEST_WAIT", 0.01)
    with cache.sole_maker("entry"):
        (other := threading.Thread(target=cache.sole_maker("entry")(cache.write_entry), args=("entry", b"x"))).start()
        other.join()
    assert cache.read_entry("entry") == b"x"


def test_compiled_code_reads_nothing_outside_the_digest(tmp_path):
    for path in [*PACKAGE.glob("engine/*.py"), *PACKAGE.glob("compiler/*.py")]:
        ours = [
            line.split()[1] for line in path.read_text().splitlines() if line.startswith(("from abm", "from pairmix"))
        ]
        assert all(name.startswith(("abm.engine", "abm.compiler", "pairmix.jit")) for name in ours), path
    assert source_digest(PACKAGE) != source_digest(tmp_path)


def test_after_the_compile_command_every_loop_is_compiled():
    pairmix_cli.app(["compile", "--quiet"], standalone_mode=False)
    assert all(entry._dispatcher for entry in entry_point.declared)
    assert all(each.signatures for each in vars(kernels).values() if hasattr(each, "py_func"))
    assert not [name for name, each in vars(kernels).items() if hasattr(each, "loop")]


def test_a_warm_run_compiles_nothing():
    abm.simulate("figure1", replicates=1)
    script = (
        "import abm\nfrom numba.core import event\n"
        "with event.install_recorder('numba:compile') as seen:\n"
        "    abm.simulate('figure1', replicates=1)\n"
        "print(len(seen.buffer))"
    )
    assert (
        subprocess.run([sys.executable, "-P", "-c", script], capture_output=True, text=True, check=True).stdout == "0\n"
    )


@pytest.mark.parametrize("version", [(0, 60), (0, 69), (1, 0)])
def test_a_numba_outside_the_declared_range_is_refused_in_a_sentence(monkeypatch, version):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert f"numba>=0.{jit.OLDEST_NUMBA[1]},<0.{jit.NEWEST_NUMBA[1] + 1}" in project["dependencies"]
    monkeypatch.setattr(numba, "version_info", numba.version_info._replace(short=version))
    with pytest.raises(pairmix.InputError, match=r"cannot be simulated.*install a version from 0.61 to 0.68.$"):
        jit.require_numba()
