"""Files that several processes write, and what a replaced file keeps."""

import errno
import os
import stat
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import treesearch
from domains.milp import generators, write
from tests.support import ROOT, run_command
from treesearch import InputError, Policy, TreeSearchWarning, solve
from treesearch._base.files import write_text
from treesearch._cli import main
from treesearch._solving.remember import remember_in_file
from treesearch._storage import locking
from treesearch._storage.locking import locked

needs_modes = pytest.mark.skipif(os.name != "posix", reason="needs modes")


@pytest.fixture
def model(tmp_path):
    write(generators.facility_location(0, facilities=4, customers=6), tmp_path / "model.mps")
    return tmp_path / "model.mps"


@needs_modes
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o666, 0o444])
def test_a_replaced_file_keeps_its_mode(tmp_path, mode):
    path = tmp_path / "file"
    path.write_text("old")
    path.chmod(mode)
    (tmp_path / "link").symlink_to(path)
    write_text(tmp_path / "link", "new")
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("new", mode)


def test_a_new_file_has_the_usual_mode(tmp_path):
    write_text(tmp_path / "ours", "")
    (tmp_path / "usual").write_text("")
    assert (tmp_path / "ours").stat().st_mode == (tmp_path / "usual").stat().st_mode


@pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="only root gives files away")
def test_root_leaves_a_file_to_its_owner(tmp_path):
    (path := tmp_path / "policy.json").touch(0o600)
    os.chown(path, 1234, 5678)
    Policy({"a": 1}).save(path)
    assert (path.stat().st_uid, path.stat().st_gid) == (1234, 5678)


def test_writers_at_the_same_time_lose_nothing_and_leave_nothing(tmp_path, model):
    result, path = solve(model), tmp_path / "policy.json"
    (tmp_path / "link.json").symlink_to(path)
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda name: remember_in_file(name, model, result), [path, tmp_path / "link.json"] * 9))
    assert len(Policy.load(path).experience) == 18
    assert sorted(file.name for file in tmp_path.iterdir()) == ["link.json", "model.mps", "policy.json"]


@pytest.mark.slow
def test_commands_at_the_same_time_lose_nothing(tmp_path, model):
    arguments = "solve", model, "--policy", tmp_path / "policy.json", "--remember"
    solve(model)  # Or each would compile.
    with ThreadPoolExecutor(4) as pool:
        assert [done.stderr for done in pool.map(lambda _: run_command(*arguments), range(4))] == [""] * 4
    assert len(Policy.load(tmp_path / "policy.json").experience) == 4


def exit_code(monkeypatch, model, path, meanwhile, *flags):
    def solve_slowly(*arguments, **options):
        result = solve(*arguments, **options)
        meanwhile()
        return result

    monkeypatch.setattr(treesearch, "solve", solve_slowly)
    with pytest.raises(SystemExit) as ended:
        main(["solve", str(model), "--policy", str(path), "--remember", *map(str, flags)])
    return ended.value.code


@pytest.mark.parametrize("existed", [False, True])
def test_a_policy_that_was_written_during_the_solve_is_added_to(tmp_path, model, monkeypatch, existed):
    path, tuned = (
        tmp_path / "policy.json",
        treesearch.remember(Policy({"reliability": 1}), model, solve(model)),
    )
    if existed:
        Policy({"pseudocost": 1}).save(path)
    assert exit_code(monkeypatch, model, path, lambda: tuned.save(path)) == 0
    assert Policy.load(path) == tuned and len(Policy.load(path).experience) == 2


def test_a_policy_that_was_deleted_during_the_solve_is_begun_again(tmp_path, model, monkeypatch):
    Policy({"pseudocost": 1}).save(path := tmp_path / "policy.json")
    assert exit_code(monkeypatch, model, path, path.unlink) == 0
    assert len(Policy.load(path).experience) == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "line 1: not valid JSON"),
        ('{"format": "treesearch-policy", "version": 1, "kind": "csp", "weights": {"a": 1}}', "is for 'csp'"),
    ],
)
def test_an_unusable_file_that_appears_is_left_alone(tmp_path, model, monkeypatch, capfd, text, cause):
    path, tree = tmp_path / "policy.json", tmp_path / "tree.dot"
    assert exit_code(monkeypatch, model, path, lambda: path.write_text(text), "--tree", tree) == 2
    out, errors = capfd.readouterr()
    assert path.read_text() == text and str(path) in errors and cause in errors
    assert "optimal" in out.lower() and tree.exists()


def test_saving_waits_for_whoever_holds_the_file(tmp_path, monkeypatch):
    path, is_waiting, wait_for = tmp_path / "policy.json", threading.Event(), locking._wait_for
    saver = threading.Thread(target=Policy({"saved": 1}).save, args=[path])
    with locked(path):
        monkeypatch.setattr(locking, "_wait_for", lambda lock: (is_waiting.set(), wait_for(lock)))
        saver.start()
        is_waiting.wait()
        Policy({"held": 1})._write(path)
    saver.join()
    assert Policy.load(path).weights == {"saved": 1}


def test_a_killed_holder_blocks_nobody(tmp_path):
    path = tmp_path / "policy.json"
    code = "import sys\nfrom treesearch._storage.locking import locked\n"
    code += "with locked(sys.argv[1]): input('held\\n')"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, path], cwd=ROOT, **pipes) as holder:
        assert holder.stdout.readline().strip() == b"held"
        holder.kill()
    Policy({"a": 1}).save(path)
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_system_without_locks_is_written_with_a_warning(tmp_path, monkeypatch):
    def refuse(descriptor):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(locking, "_wait_for", refuse)
    with pytest.warns(TreeSearchWarning, match="has no locks"):
        Policy({"a": 1}).save(tmp_path / "policy.json")
    assert Policy.load(tmp_path / "policy.json").weights == {"a": 1}


def test_a_missing_folder_is_reported_under_the_policys_name(tmp_path):
    with pytest.raises(InputError, match=r"policy\.json: cannot write it: No such file"):
        Policy({"a": 1}).save(tmp_path / "absent" / "policy.json")
