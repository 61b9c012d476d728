"""`domains` is a common name, so users may have a folder or module called that."""

import os
import subprocess
import sys

import pytest

from domains.milp import write
from tests.support import ROOT, knapsack

ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}
SCRIPT = """
import domains.billing, domains.milp
from treesearch._storage.digest import digest
print(domains.milp.MILP.__name__, domains.billing.rate(), digest(domains.billing.Bill, ""))
"""
# An editable install has an import hook that finds our domains even then.
AS_INSTALLED = """
import sys
sys.meta_path[:] = [finder for finder in sys.meta_path if "editable" not in repr(finder).lower()]
from treesearch._cli import main
main()
"""


def test_a_users_module_lives_beside_ours_and_checkpoints_see_its_changes(tmp_path):
    (tmp_path / "domains").mkdir()
    printed = []
    for rate in (7, 19):
        source = f"def rate():\n    return {rate}\nclass Bill:\n    def total(self):\n        return rate()\n"
        (tmp_path / "domains" / "billing.py").write_text(source)
        command = [sys.executable, "-Bc", SCRIPT]
        printed.append(subprocess.check_output(command, cwd=tmp_path, env=ENVIRONMENT, text=True).split())
        assert printed[-1][:2] == ["MILP", str(rate)]
    assert printed[0][2] != printed[1][2]


@pytest.mark.parametrize("hider", ["domains/__init__.py", "domains.py"])
@pytest.mark.slow
def test_a_package_that_hides_ours_is_named(tmp_path, hider):
    (tmp_path / hider).parent.mkdir(exist_ok=True)
    (tmp_path / hider).touch()
    write(knapsack(), tmp_path / "a.lp")
    for command in (["solve", "a.lp"], ["learn", "."], ["demo", "auction"]):
        run = subprocess.run(
            [sys.executable, "-c", AS_INSTALLED, *command],
            cwd=tmp_path,
            env=ENVIRONMENT,
            capture_output=True,
            text=True,
        )
        assert run.returncode == 2
        assert f"your own {tmp_path / hider} hides" in run.stderr.splitlines()[-1]
