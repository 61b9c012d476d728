"""Checkpoints of rules that use a library from outside site-packages."""

import importlib
import os
import subprocess
import sys
import types

import pytest

from tests.support import ROOT
from treesearch import InputError
from treesearch._storage.digest import digest

LIBRARY = """
import ctypes, functools, sys, threading
_LOCK, _POINTER, _CALLS, SCALE = threading.Lock(), ctypes.pointer(ctypes.c_int()), [], 1

def weigh(x):
    with _LOCK:
        _CALLS.append(x)
        return SCALE * x + 100

def shown(x, stream=sys.stdout): return x
def pointed(x): return x + _POINTER[0]

def optional(x):
    try:
        import an_absent_accelerator
    except ImportError:
        return x

def guarded(function):
    @functools.wraps(function)
    def wrapper(*arguments):
        with _LOCK:
            return function(*arguments)
    return wrapper

class Base:
    _lock = threading.Lock()

class Scorer:
    def __init__(self): self.lock = threading.Lock()
    def __call__(self, x): return x

scorer = Scorer()
"""
USES = {
    "function": "from weights import weigh\nthing = lambda: weigh(N)",
    "attribute": "import weights.core\nthing = lambda: weights.core.weigh(N)",
    "inner import": "def thing():\n import weights\n return weights.weigh(N)",
    "object": "import weights\nthing = lambda: weights.scorer(N)",
    "stream": "from weights import shown\nthing = lambda: shown(N)",
    "pointer": "from weights import pointed\nthing = lambda: pointed(N)",
    "optional import": "from weights import optional\nthing = lambda: optional(N)",
    "decorator": "import weights\n@weights.guarded\ndef thing(): return N",
    "base class": "import weights\nclass thing(weights.Base):\n def score(self): return N",
    "in a set": "from weights import weigh\nthing = [{weigh}, N]",
    "own helper": "import weights\ndef helper(): return weights.weigh(N)\nthing = lambda: helper()",
    "setting": "import weights\nweights.core.SCALE = N\nthing = lambda: weights.weigh(1)",
}
PLACES = ["on-the-path", "target", "store/lib/site-packages"]


def install(folder):
    (folder / "weights").mkdir(parents=True)
    (folder / "weights" / "__init__.py").write_text("from weights.core import *\n")
    (folder / "weights" / "core.py").write_text(LIBRARY)
    if folder.name == "target":
        (folder / "weights-1.dist-info").mkdir()
        (folder / "weights-1.dist-info" / "RECORD").write_text("weights/__init__.py,,\nweights/core.py,,\n")
    return folder


@pytest.fixture
def digest_of(monkeypatch):
    """Run a program with a fresh import of the library in a folder, and give the digest of its `thing`."""

    def run(program, folder, number=3):
        with monkeypatch.context() as patch:
            patch.syspath_prepend(folder)
            patch.setattr(sys, "dont_write_bytecode", True)
            patch.setitem(sys.modules, "script", script := types.ModuleType("script"))
            importlib.invalidate_caches()
            try:
                exec(program.replace("N", str(number)), vars(script))
                return digest(script.thing, "the rule")
            finally:
                for name in ("weights", "weights.core", "mine"):
                    sys.modules.pop(name, None)

    return run


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("use", USES)
def test_the_key_repeats_and_follows_the_rule_and_the_library(use, place, tmp_path, digest_of):
    folder, moved = install(tmp_path / place), install(tmp_path / "elsewhere" / place)
    first = digest_of(USES[use], folder)
    assert first == digest_of(USES[use], moved) != digest_of(USES[use], folder, 5)
    (folder / "weights" / "core.py").write_text(LIBRARY.replace("100", "2000"))
    assert digest_of(USES[use], folder) != first


def test_what_a_library_notes_for_itself_does_not_count(tmp_path, digest_of):
    folder = install(tmp_path)
    assert digest_of(USES["function"], folder) == digest_of(USES["function"] + "\nthing()", folder)


def test_own_code_on_the_path_is_still_followed(tmp_path, digest_of):
    (install(tmp_path) / "mine.py").write_text("import weights\ndef helper(): return weights.weigh(_depth)\n")
    program = "import mine\nmine._depth = N\nthing = lambda: mine.helper()"
    assert digest_of(program, tmp_path) == digest_of(program, tmp_path) != digest_of(program, tmp_path, 5)


def test_a_library_that_can_be_followed_has_the_key_of_own_code(tmp_path, digest_of):
    """Stored checkpoints know it so."""
    folder, helper = install(tmp_path / "target"), "def helper(): return 7\n"
    (folder / "weights" / "core.py").write_text(helper)
    rule = "thing = lambda: helper()"
    assert digest_of("from weights import helper\n" + rule, folder) == digest_of(helper + rule, folder)


def test_the_users_own_opaque_data_is_still_refused(tmp_path, digest_of, monkeypatch):
    folder = install(tmp_path)
    program = "import weights, threading\nlock = threading.Lock()\nthing = lambda: (weights.weigh(1), lock)"
    with pytest.raises(InputError, match=r"whether the rule has changed.*cannot pickle.*identity"):
        digest_of(program, folder)
    monkeypatch.chdir(folder)
    with pytest.raises(InputError, match="identity"):
        digest_of(USES["function"], folder)


@pytest.mark.slow
def test_a_second_run_resumes_from_the_checkpoint(tmp_path):
    (tmp_path / "run.py").write_text(
        "import weights\nfrom tests.toys import Toy\nfrom treesearch import landscape\n"
        "def mine(toy, state, candidates): return [weights.weigh(s) for s in toy.scores('b', state)]\n"
        "scape = landscape(Toy(1), rules=['a', mine], checkpoint='saved', jobs=1)\n"
        "print(len(scape.regions), len(weights.core._CALLS))\n"
    )
    path = os.pathsep.join(map(str, [ROOT, install(tmp_path / "libraries")]))
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": path}}
    first, second = (subprocess.check_output([sys.executable, "run.py"], **options).split() for _ in range(2))
    assert first[0] == second[0] and int(first[1]) > 0 == int(second[1])
