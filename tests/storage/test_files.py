import errno
import os
import stat
import subprocess
import sys
import threading
import time

import pytest

from hs_ask_tell import HS, load, minimize
from hs_ask_tell._storage import files
from hs_ask_tell._storage.files import LockedError, lock, replace_durably
from tests.common import BOX, ROOT, bowl

posix = pytest.mark.skipif(sys.platform == "win32", reason="It needs a POSIX system.")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.json"


@posix
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o664])
def test_the_draft_has_no_more_readers_than_the_file(mode, path, monkeypatch):
    path.write_bytes(b"old")
    path.chmod(mode)
    seen = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: seen.append(os.fstat(descriptor).st_mode))
    replace_durably(path, b"new")
    assert stat.S_IMODE(seen[0]) == stat.S_IMODE(path.stat().st_mode) == mode


def test_a_new_file_has_the_usual_mode(path):
    replace_durably(path, b"new")
    (other := path.with_name("other")).write_bytes(b"new")
    assert path.stat().st_mode == other.stat().st_mode


@posix
@pytest.mark.parametrize("name", ["名" * 82, "r" * 255, "🎵" * 63], ids=len)
def test_the_longest_names(name, tmp_path):
    minimize(bowl, BOX, variant="hs", hms=2, budget=3, checkpoint=tmp_path / name)
    assert len(load(tmp_path / name).history) == 3
    assert os.listdir(tmp_path) == [name]


@posix
def test_links_are_followed_as_the_system_follows_them(tmp_path):
    (tmp_path / "far" / "away").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "far" / "away")
    (tmp_path / "alias").symlink_to(tmp_path / "far" / "r.json")
    for budget, path in enumerate([f"{tmp_path}/link/../r.json", tmp_path / "alias"], 3):
        minimize(bowl, BOX, variant="hs", hms=2, budget=budget, checkpoint=path)
        assert len(load(path).history) == len(load(tmp_path / "far" / "r.json").history) == budget
    assert (tmp_path / "alias").is_symlink()


@posix
@pytest.mark.parametrize("make", ["mkdir", "mkfifo"])
def test_what_is_no_file_is_not_replaced(make, path):
    getattr(os, make)(path)
    with pytest.raises(OSError, match="a directory or a device"):
        minimize(bowl, BOX, budget=30, checkpoint=path)
    assert not path.is_file()


def test_a_save_outwaits_a_reader_that_holds_the_file(path, monkeypatch):
    refusals, replace = [PermissionError(errno.EACCES, "Access is denied")] * 2, os.replace

    def held(*paths):
        if refusals:
            raise refusals.pop()
        replace(*paths)

    monkeypatch.setattr(os, "replace", held)
    HS(BOX).save(path)
    assert (refusals, load(path).history) == ([], [])


def test_a_second_run_is_refused_and_changes_nothing(path):
    def fun(x):
        before = path.read_bytes()
        with pytest.raises(LockedError, match=r"Another run is using.*run\.json"):
            minimize(bowl, BOX, budget=9, checkpoint=f"{path.parent}/./{path.name}")
        assert path.read_bytes() == before
        return len(load(path).history)  # Reading needs no lock.

    assert minimize(fun, BOX, variant="hs", hms=2, budget=3, checkpoint=path).nfev == 3
    assert minimize(bowl, BOX, budget=5, checkpoint=path).nfev == 5


def test_those_who_wait_take_turns(path):
    def count():
        for _ in range(10):
            with lock(path, wait=True):
                number = int(path.read_text())
                time.sleep(0.001)
                path.write_text(str(number + 1))

    path.write_text("0")
    threads = [threading.Thread(target=count) for _ in range(6)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert (path.read_text(), os.listdir(path.parent)) == ("60", [path.name])


HOLDER = """
import os, sys
from hs_ask_tell._storage.files import lock
with lock(sys.argv[1]):
    if not hasattr(os, "fork") or os.fork() == 0:
        print("locked", flush=True)
    print(os.read(0, 1).decode(), flush=True)
"""


def test_the_lock_dies_with_its_process_though_a_forked_worker_lives(path):
    command = [sys.executable, "-c", HOLDER, path]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, cwd=ROOT, **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(LockedError), lock(path):
            pass
        holder.kill()
        holder.wait()
        with lock(path):
            if hasattr(os, "fork"):  # The worker is alive, and its end leaves our lock alone.
                assert holder.communicate(b"!")[0] == b"!\n"
            with pytest.raises(LockedError), lock(path):
                pass


def test_a_file_system_without_locks_gets_a_warning(path, monkeypatch):
    def unsupported(descriptor, wait):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(files, "_lock", unsupported)
    with pytest.warns(RuntimeWarning, match="cannot be locked"):
        assert minimize(bowl, BOX, variant="hs", hms=2, budget=3, checkpoint=path).nfev == 3
