"""`treesearch compile`, and the cache of an installation that is run as in a container."""

import ast
import ctypes
import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.slow

PLUGIN = """
from treesearch.plugins import Plugin, compiled

@compiled
def double(x):
    return 2 * x

@compiled
def halve(x):
    return x / 2

def run():
    print(double(4), halve(4), "loaded:", len(double.stats.cache_hits) + len(halve.stats.cache_hits))

PLUGIN = Plugin(kind="theirs", suffixes=(), read=None, compile=run)
BROKEN = Plugin(kind="broken", suffixes=(), read=None, compile=lambda: 1 / 0)
PLAIN = Plugin(kind="plain", suffixes=(), read=None)
"""
# The engine's kernels, and those of these plugins alone.
COMPILE = """
import theirs.plugin as p, treesearch._cli as cli, treesearch._cli.compiling as compiling
compiling.installed_plugins = lambda: [{}]
cli.main(["compile"])
"""
RUN = "import theirs.plugin; theirs.plugin.run()"
# From Linux's prctl.h and capability.h.
PR_CAPBSET_DROP = 24
CAP_DAC_OVERRIDE = 1


def obey_modes():
    """Root writes anywhere by a capability. A program that is started after this lacks it."""
    if sys.platform == "linux" and os.geteuid() == 0:
        ctypes.CDLL(None).prctl(PR_CAPBSET_DROP, *map(ctypes.c_ulong, (CAP_DAC_OVERRIDE, 0, 0, 0)))


class Image:
    """A copy of the source without a cache, with a third party's domain, and a user who has no home."""

    def __init__(self, folder):
        self.code, self.work = folder / "code", folder / "work"
        for name in ("treesearch", "domains"):
            shutil.copytree(ROOT / name, self.code / name, ignore=shutil.ignore_patterns("__pycache__"))
        (self.code / "theirs").mkdir()
        (self.code / "theirs" / "plugin.py").write_text(PLUGIN)
        self.work.mkdir()

    def python(self, *arguments, **variables):
        kept = {name: v for name, v in os.environ.items() if not name.startswith(("NUMBA_", "XDG_"))}
        ours = {"PYTHONPATH": os.pathsep.join(map(str, [self.code, ROOT])), "HOME": self.code / "absent"}
        environment = kept | {name: str(value) for name, value in (ours | variables).items()}
        options = {"cwd": self.work, "env": environment, "capture_output": True, "text": True}
        return subprocess.run([sys.executable, *arguments], preexec_fn=obey_modes, **options)

    def compile(self, plugins="p.PLUGIN, p.PLAIN", **variables):
        return self.python("-c", COMPILE.format(plugins), **variables)

    def run(self, **variables):
        done = self.python("-c", RUN, **variables)
        assert done.stdout.startswith("8 2.0 loaded: "), done.stderr
        return int(done.stdout.split()[-1]), done.stderr.count("cannot be kept")

    def ship(self):
        """Move it, give its files another time, and make it read-only."""
        self.code = self.code.rename(self.code.with_name("shipped"))
        for path in self.code.rglob("*"):
            os.utime(path, (1, 1))
        self.make_read_only(self.code)

    def make_read_only(self, folder):
        for path in [folder, *folder.rglob("*")]:
            path.chmod(0o555)
        if self.python("-c", "import sys; open(sys.argv[1], 'w')", folder / "probe").returncode == 0:
            pytest.skip("this user cannot be kept from writing")


@pytest.fixture
def image(tmp_path):
    if os.name != "posix":
        pytest.skip("needs modes")
    yield Image(tmp_path)
    for path in tmp_path.rglob("*"):
        path.chmod(0o755)


def kernels_in(folder):
    for file in [*(folder / "treesearch").rglob("*.py"), *(folder / "domains").rglob("*.py")]:
        for node in ast.walk(ast.parse(file.read_text())):
            if "compiled" in [ast.unparse(d).rpartition(".")[2] for d in getattr(node, "decorator_list", ())]:
                yield file, node.name


def test_after_it_no_kernel_is_left_out_and_a_read_only_copy_compiles_nothing(image):
    done = image.python("-m", "treesearch", "compile")
    assert done.returncode == 0 and "ready, beside the source" in done.stdout, done.stderr
    kernels = list(kernels_in(image.code))
    left_out = [
        f"{file}: {name}"
        for file, name in kernels
        if not any((file.parent / "__pycache__").glob(f"{file.stem}.{name}-*.nbc"))
    ]
    assert len(kernels) > 50 and not left_out, "run these in their domain's _compiling.py"
    image.ship()
    scratch = image.work / "cache"  # What a worker process compiles shows here.
    done = image.python("-m", "tests.treesearch.cli.wide_use", NUMBA_CACHE_DIR=scratch)
    assert done.stdout == "done\n" and not list(scratch.rglob("*.nbc")), done.stdout + done.stderr
    done = image.python("-m", "treesearch", "compile")
    assert done.returncode == 0 and "Compiling" not in done.stderr and "warning" not in done.stderr


def test_a_third_partys_kernels_serve_any_user_and_fill_a_chosen_folder(image, tmp_path):
    assert image.compile().returncode == 0
    image.ship()
    assert image.run() == image.run(HOME=tmp_path) == image.run(NUMBA_CACHE_DIR=tmp_path / "empty") == (2, 0)
    assert all(image.code in file.parents for file in tmp_path.rglob("*.nbc"))
    done = image.compile(NUMBA_CACHE_DIR=tmp_path / "ci")
    assert (
        f"5 compiled kernels are ready, in {tmp_path / 'ci'}." in done.stdout and "loaded: 2" in done.stdout
    )
    assert len(list(tmp_path.glob("ci/*/*.nbc"))) == 5


def test_a_chosen_folder_serves_when_it_is_read_only_and_the_code_has_moved(image, tmp_path):
    assert image.run(NUMBA_CACHE_DIR=tmp_path / "cache") == (0, 0)
    image.make_read_only(tmp_path / "cache")
    assert image.run(NUMBA_CACHE_DIR=tmp_path / "cache") == (2, 0)
    image.ship()
    assert image.run(NUMBA_CACHE_DIR=tmp_path / "cache") == (2, 0)


def test_another_processor_compiles_again_unless_both_name_the_generic_one(image):
    assert image.run(NUMBA_CPU_NAME="generic") == (0, 0)
    image.ship()
    assert image.run(NUMBA_CPU_NAME="generic") == (2, 0) and image.run() == (0, 1)


def test_without_any_cache_a_run_warns_once_and_compile_fails(image, tmp_path):
    image.ship()
    assert image.run() == image.run(HOME="~") == (0, 1) and not list(image.work.iterdir())
    assert image.python("-c", "import theirs.plugin").stderr == ""
    done = image.compile()
    assert done.returncode == 2 and "NUMBA_CACHE_DIR" in done.stderr and "Traceback" not in done.stderr
    done = image.compile(HOME=tmp_path)
    assert done.returncode == 0 and "only this user" in done.stderr and image.run(HOME=tmp_path) == (2, 0)


def test_a_domain_that_fails_is_named_and_the_others_are_compiled(image):
    done = image.compile("p.BROKEN, p.PLUGIN")
    assert done.returncode == 2 and "'broken' failed to compile (ZeroDivisionError" in done.stderr
    assert "Traceback" not in done.stderr and image.run() == (2, 0)
