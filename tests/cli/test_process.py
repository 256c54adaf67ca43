"""What only a real process shows: imports, file descriptors and signals."""

import json
import os
import signal
import subprocess
import sys

import pytest

QNEST = [sys.executable, "-m", "qnest"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and pipes")


def model(folder, body):
    (folder / "m.py").write_text(f"import os, time, qnest\n{body}\nproblem = qnest.Discrete([1], [1])\n")
    return str(folder / "m.py")


def test_help_and_list_import_nothing_heavy():
    code = (
        "import sys, qnest, qnest.cli\n"
        "assert qnest.cli.main(['--help']) == qnest.cli.main(['list']) == 0\n"
        "heavy = {'qiskit', 'numba', 'matplotlib', 'sklearn', 'dask', 'openpyxl', 'scipy.stats'}\n"
        "assert not heavy & set(sys.modules), heavy & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "estimate" in done.stdout


def test_json_survives_writes_below_python(tmp_path):
    path = model(tmp_path, "os.write(1, b'raw'); os.system('echo child')")
    done = subprocess.run([*QNEST, "list", path, "--json"], capture_output=True, text=True)
    assert json.loads(done.stdout)["reference"] == 1
    assert done.stderr.split() == ["rawchild"]


@posix
def test_ctrl_c_exits_130_without_a_traceback(tmp_path):
    path = model(tmp_path, "print('ready', flush=True); time.sleep(60)")
    with subprocess.Popen(
        [*QNEST, "estimate", path],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # Background jobs inherit SIG_IGN.
    ) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert (process.communicate(timeout=30)[1].strip(), process.returncode) == (b"", 130)


@posix
@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_a_closed_pipe_is_quiet(flags):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*QNEST, "list", *flags], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert done.stderr == b""


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_an_error():
    with open("/dev/full", "w") as full:
        done = subprocess.run([*QNEST, "list"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (2, "error: [Errno 28] No space left on device\n")
