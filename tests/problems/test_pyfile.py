import subprocess
import sys
from concurrent.futures.process import _ExceptionWithTraceback
from pickle import dumps, loads

import cloudpickle
import pytest

from qnest import InputError
from qnest.problems import load
from qnest.problems.pyfile import blaming_user, load_object

MODEL = """\
from __future__ import annotations
from dataclasses import dataclass
import shifts

@dataclass
class Line:
    slope: float
    def __call__(self, x):
        return shifts.shift(self.slope / x)

def problem(slope=2.0):
    "A straight line."
    return Line(slope)

fixed = Line(6)
if __name__ == "__main__":
    raise RuntimeError("ran as a script")
"""
COIN = """\
import qnest, shifts
def problem(bias=0.5):
    "A coin."
    return qnest.Discrete([0, shifts.shift(1)], [1 - bias, bias])
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "shifts.py").write_text("def shift(x):\n    return x + 1\n")
    return tmp_path


def test_an_object_a_builder_and_the_default_name():
    assert load_object("model.py:fixed")(2) == 4
    assert load_object("model.py:problem", {"slope": "4"})(2) == 3
    assert load_object("model.py")(2) == 2


def test_a_worker_needs_no_copy_of_the_file_or_its_neighbours(folder):
    pickled = cloudpickle.dumps(load_object("model.py:fixed"))
    for name in ("model.py", "shifts.py"):
        (folder / name).unlink()
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(2))"
    assert subprocess.run([sys.executable, "-c", code], input=pickled, capture_output=True).stdout == b"4.0\n"


def test_the_fingerprint_covers_settings_and_neighbours(folder):
    (folder / "coin.py").write_text(COIN)
    first = load("coin.py")
    assert (first.description, first.parameters, first.reference) == ("A coin.", {"bias": 0.5}, 1.0)
    assert load(f"{folder}/coin.py:problem").fingerprint == first.fingerprint
    assert load("coin.py", {"bias": "0.3"}).fingerprint != first.fingerprint
    (folder / "shifts.py").write_text("def shift(x):\n    return 1 + x  # The same value.\n")
    assert load("coin.py").fingerprint != first.fingerprint
    (folder / "shifts.py").write_text("def shift(x):\n    return x + 99\n")
    assert load("coin.py").reference == 50


def test_what_is_not_a_problem_is_named(folder):
    (folder / "none.py").write_text("def problem():\n    pass\n")
    for spec, message in [("none.py", "return missing"), ("model.py", "type Line"), ("model:p", "suffix")]:
        with pytest.raises(InputError, match=message):
            load(spec)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("a = 1\nb = (\n", r"^bad\.py, line 2: SyntaxError"),
        ("a = 1\nb = c\n", r"^bad\.py, line 2: NameError: name 'c' is not defined\n    b = c$"),
        ("import no_such_module\n", r"^bad\.py, line 1: ModuleNotFoundError"),
        ("import sys\nsys.exit(0)\n", r"^bad\.py, line 2: SystemExit"),
        ("import shifts\nshifts.shift('a')\n", r"^shifts\.py, line 2: TypeError"),
        ("import qnest\nqnest.Discrete([1], [2])\n", r"^bad\.py, line 2: .*sum to 1"),
        ("def problem():\n    return {}['a']\n", r"^bad\.py, line 2: KeyError"),
        ("import numpy\nmax(numpy.ones(2), 0)\n", "use np.maximum"),
        ("problme = 1\n", "Did you mean 'problme'"),
    ],
)
def test_an_error_is_shown_at_the_users_line(folder, source, message):
    (folder / "bad.py").write_text(source)
    with pytest.raises(InputError, match=message):
        load_object("bad.py")


def test_a_later_error_is_traced_even_from_a_worker():
    line = load_object("model.py:fixed")
    with pytest.raises(InputError, match=r"^model\.py, line 9: ZeroDivisionError") as caught, blaming_user():
        line(0)
    error = caught.value.__cause__
    with pytest.raises(InputError, match=r"^model\.py, line 9: ZeroDivisionError"), blaming_user():
        raise loads(dumps(_ExceptionWithTraceback(error, error.__traceback__)))


def test_an_error_of_ours_is_not_blamed_on_the_user():
    with pytest.raises(KeyError), blaming_user():
        raise KeyError(load_object("model.py"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(folder, encoding):
    (folder / "w.py").write_bytes("problem = 'é'\r\n".encode(encoding))
    assert load_object("w.py") == "é"


def test_bad_specs():
    for spec, given, message in [
        ("absent.py:p", {}, "cannot read absent.py"),
        ("model:p", {}, "such as model.py:problem"),
        ("model.py:fixed", {"slope": "1"}, "has no parameters"),
    ]:
        with pytest.raises(InputError, match=message):
            load_object(spec, given)


READER = """\
import pathlib, numpy as np, qnest
from scipy import stats
open("log.txt", "a").write("loaded")
def problem():
    shift = {}
    return qnest.NestedProblem(stats.norm(shift), stats.norm(), lambda x, y: x + y, lambda x, z: z, 1.0)
"""


@pytest.mark.parametrize(
    "reading",
    [
        "np.loadtxt('shift.txt')",
        "float(open('shift.txt').read())",
        "float(pathlib.Path(__file__).with_name('shift.txt').read_bytes())",
        "__import__('shifts').SHIFT",
    ],
)
def test_the_fingerprint_covers_the_data_that_the_file_reads(folder, reading):
    (folder / "reader.py").write_text(READER.format(reading))
    (folder / "shifts.py").write_text("SHIFT = float(open('shift.txt').read())")

    def fingerprint(shift):
        (folder / "shift.txt").write_text(shift)
        return load("reader.py").fingerprint

    assert fingerprint("1.5") == fingerprint("1.5") != fingerprint("2.5")


def test_what_a_library_reads_for_itself_is_not_the_users_data(folder, tmp_path_factory):
    library = tmp_path_factory.mktemp("library")
    (library / "configured.py").write_text("SHIFT = float(open(__file__ + '.ini').read())")
    (library / "configured.py.ini").write_text("1")
    sys.path.append(str(library))
    (folder / "reader.py").write_text(READER.format("__import__('configured').SHIFT"))
    # Only the first load imports the library, and so reads its settings.
    assert load("reader.py").fingerprint == load("reader.py").fingerprint
