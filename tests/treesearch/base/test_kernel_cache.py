"""Compiled kernels are reused until anything in them changes, and a damaged cache only costs time."""

import gc
import os
import subprocess
import sys

from tests.support import ROOT
from treesearch._base.compiled import compiled, compiled_helper, is_compiling

FILES = {
    "far/__init__.py": "",
    "far/limits.py": "LIMIT = 1\nOTHER = 10\n",
    "far/helpers.py": (
        "from far import limits\nfrom far.limits import LIMIT\n"
        "from treesearch.plugins import compiled_helper\n"
        "@compiled_helper\ndef limit():\n    return LIMIT + limits.OTHER + 100\n"
    ),
    "kernel.py": (
        "from far.helpers import limit\nfrom treesearch.plugins import compiled\n"
        "@compiled\ndef kernel():\n    return limit()\n"
    ),
}
SCRIPT = "from kernel import kernel; print(kernel(), len(kernel.stats.cache_hits))"


class Project:
    def __init__(self, folder):
        self.folder = folder
        (folder / "far").mkdir()
        for name, text in FILES.items():
            (folder / name).write_text(text)

    def value_and_hits(self, before=""):
        environment = os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(self.folder / "cache")}
        command = [sys.executable, "-Bc", before + SCRIPT]
        return subprocess.check_output(command, cwd=self.folder, env=environment).split()

    def edit(self, name, old, new):
        (self.folder / name).write_text((self.folder / name).read_text().replace(old, new))


def test_the_cache_follows_changes_in_other_folders_and_survives_damage(tmp_path):
    project = Project(tmp_path)
    value_and_hits, edit = project.value_and_hits, project.edit
    assert value_and_hits() == [b"111", b"0"]
    edit("far/limits.py", "LIMIT = 1", "LIMIT = 2")
    assert value_and_hits() == [b"112", b"0"]
    edit("far/limits.py", "OTHER = 10", "OTHER = 20")
    assert value_and_hits() == [b"122", b"0"]
    edit("far/helpers.py", "100", "200")
    assert value_and_hits() == [b"222", b"0"]
    (entry,) = (tmp_path / "cache").rglob("*.nbc")  # Outdated ones are gone.
    entry.write_bytes(b"")
    assert value_and_hits() == [b"222", b"0"]
    assert value_and_hits() == [b"222", b"1"]


def test_a_failed_write_does_not_bring_back_the_old_kernel(tmp_path):
    project = Project(tmp_path)
    assert project.value_and_hits() == [b"111", b"0"]
    project.edit("kernel.py", "return limit()", "return limit() + 1000")
    nearly_full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); "
    assert project.value_and_hits(nearly_full_disk) == [b"1111", b"0"]
    assert project.value_and_hits() == [b"1111", b"0"]


def test_the_compilers_garbage_is_collected_on_its_own_time():
    young = []

    def note(phase, details):
        if phase == "start" and not is_compiling():
            young.append(len(gc.get_objects(0)))

    def total(count):
        return sum(range(count))

    kernel = compiled_helper(total)
    compiled(total)  # Only kernels start the watch.
    gc.callbacks.append(note)
    try:
        kernel.compile("int64(int64)")
        gc.collect(0)
    finally:
        gc.callbacks.remove(note)
    assert max(young) < 2 * gc.get_threshold()[0]
