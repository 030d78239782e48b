import fcntl
import json
import os
import signal
import subprocess
import sys
import time

import pytest
from commands import barbf, rows, write

from barbf_jax.execution import command as programs
from barbf_jax.execution.errors import MachineryError

ONE = '[objective]\ndirection = "minimize"\n[parameters]\nx = {{ choices = {} }}\n'

# A program whose child holds a lock for as long as it lives, and ignores requests to end.
HANGS = """
import fcntl, os, signal, sys, time
if sys.argv[1] == "hang":
    print("stuck in the solver", file=sys.stderr, flush=True)
    if os.fork() == 0:
        os.setsid()
        if os.fork():  # a daemon: in its own session, and with no parent
            os._exit(0)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        fcntl.flock(lock := open(sys.argv[2], "w"), fcntl.LOCK_EX)
        print("locked", file=lock, flush=True)
    time.sleep(300)
print(1)
"""

# Imports once, and then runs each line's command in a process of its own.
LAUNCHER = """
import json, os, signal, sys
import barbf_jax.campaign.loop, barbf_jax.campaign.result, barbf_jax.cli
signal.signal(signal.SIGINT, signal.default_int_handler)  # tests in the background ignore Ctrl-C
for line in sys.stdin:
    if not (child := os.fork()):
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        sys.argv = json.loads(line)
        sys.exit(barbf_jax.cli.main())
    print(child, flush=True)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
os._exit(0)
"""


def arguments(tmp_path, choices, script, *options):
    space = write(tmp_path / "one.toml", ONE.format(json.dumps(choices)))
    budget = ["--budget", len(choices), "--method", "random", "--storage", tmp_path / "run.db"]
    command = [sys.executable, "-S", "-c", script, "{x}", tmp_path / "lock"]
    return ["run", space, *budget, *options, "--", *command]


def exported(tmp_path):
    return {row["x"]: row for row in rows(barbf("export", tmp_path / "run.db"))}


def wait_until(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("It never happened.")


def unlocked(path):
    with path.open() as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
    return True


@pytest.mark.usefixtures("quick_default")
def test_a_program_is_optimized_resumed_exported_and_reported(space, tmp_path):
    script = "import sys; print('solving'); print(float(sys.argv[1][7:]) + len(sys.argv[3]), '\\n')"
    command = [sys.executable, "-S", "-c", script, "--temp={temperature}", "{rate}", "{solvent}"]
    storage = tmp_path / "run.db"
    for budget in (3, 6):
        options = ["--budget", budget, "--workers", 2, "--storage", storage, "--json"]
        best = json.loads(barbf("run", space, *options, "--", *command).stdout)
    export = barbf("export", storage)
    values = [float(row["temperature"]) + len(row["solvent"]) for row in rows(export)]
    assert [float(row["yield"]) for row in rows(export)] == values
    assert (best["nfev"], best["fun"]) == (6, max(values))
    assert rows(barbf("suggest", space, write(tmp_path / "r.csv", export.stdout)))[0]["predicted"]
    assert barbf("report", storage, "-o", tmp_path / "r.html").exit_code == 0
    assert "<h1>Maximizing yield</h1>" in (tmp_path / "r.html").read_text(encoding="utf-8")
    before = storage.read_bytes()
    assert "was kept" in barbf("report", storage, "-o", storage).stderr
    assert storage.read_bytes() == before


def test_values_reach_the_program_as_plain_text(tmp_path):
    choices = ["a b", "$HOME; echo `x` 'y' *", "{x}", "=1+1"]
    script = "import sys; print({'n': len(sys.argv[1])}['n'])"
    assert "Best value: 3" in barbf(*arguments(tmp_path, choices, script)).stdout
    lengths = {x: int(row["value"]) for x, row in exported(tmp_path).items()}
    assert lengths == {"a b": 3, choices[1]: len(choices[1]), "{x}": 3, "'=1+1": 4}


def test_a_failed_trial_keeps_the_tail_of_its_errors(tmp_path):
    script = """
import sys
print("noise " * 9999, "the mesh folded", file=sys.stderr)
print({"fortran": "1.5D+03", "words": "loss: 3", "nan": "nan", "exit": 1}[sys.argv[1]])
sys.exit(4 * (sys.argv[1] == "exit"))
"""
    barbf(*arguments(tmp_path, ["fortran", "words", "nan", "exit"], script))
    trials = exported(tmp_path)
    assert [trials[x]["value"] for x in ("fortran", "words", "nan", "exit")] == ["1500"] + [
        "failed"
    ] * 3
    assert "not 'loss: 3'" in trials["words"]["error"]
    assert trials["exit"]["error"].startswith("The program exited with 4.")
    assert trials["exit"]["error"].endswith("the mesh folded")
    assert len(trials["exit"]["error"]) < 2100


def test_a_timeout_ends_all_that_the_program_started(tmp_path):
    barbf(*arguments(tmp_path, ["hang", "fine"], HANGS, "--timeout", 2))
    assert exported(tmp_path)["hang"]["error"] == "Timed out after 2 s. stuck in the solver"
    wait_until(lambda: unlocked(tmp_path / "lock"))


@pytest.fixture(scope="module")
def launcher():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", LAUNCHER], **pipes) as process:
        yield process


@pytest.mark.parametrize(
    ("sent", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_ending_the_command_ends_the_program_and_keeps_the_trial(launcher, tmp_path, sent, status):
    command = ["barbf", *map(str, arguments(tmp_path, ["hang"], HANGS))]
    print(json.dumps(command), file=launcher.stdin, flush=True)
    process, lock = int(launcher.stdout.readline()), tmp_path / "lock"
    wait_until(lambda: lock.exists() and lock.read_text())
    os.kill(process, sent)
    assert int(launcher.stdout.readline()) == status
    wait_until(lambda: unlocked(lock))
    assert exported(tmp_path)["hang"]["state"] == "pending"
    barbf(*arguments(tmp_path, ["hang"], "print(5)"))
    assert exported(tmp_path)["hang"]["value"] == "5"


def test_a_program_that_always_fails_is_reported(tmp_path):
    result = barbf(*arguments(tmp_path, ["a", "b"], "import no_such_solver"))
    assert result.exit_code == 1
    assert "no_such_solver" in result.stderr.split("All of the first 2 trials failed")[1]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (["echo", "{temp}", "{rate}", "{solvent}"], "never uses {temperature}"),
        (["./missing", "{temperature}{rate}{solvent}"], "No such program"),
    ],
)
def test_a_bad_command_is_refused_before_anything_is_stored(space, tmp_path, command, message):
    result = barbf("run", space, "--budget", 3, "--storage", tmp_path / "run.db", "--", *command)
    assert result.exit_code == 2
    assert message in result.stderr
    assert "does not exist" in barbf("export", tmp_path / "run.db").stderr
    assert list(tmp_path.iterdir()) == [space]


def test_numbers_reach_the_program_as_plain_decimals(tmp_path):
    script = "import argparse; p = argparse.ArgumentParser(); p.add_argument('x', type=float)"
    script += "; p.add_argument('lock'); print(p.parse_args().x)"
    numbers = [-3e-05, -1e22, 0.1 + 0.2, 5e-324]
    barbf(*arguments(tmp_path, numbers, script))
    assert {float(row["value"]) for row in exported(tmp_path).values()} == set(numbers)


@pytest.mark.parametrize(
    ("text", "message"),
    [("#!/no/such/shell\n", "could not start"), ("#!/bin/sh\nno_such_solver\n", "is missing")],
)
def test_a_program_that_cannot_start_fails_no_trial(tmp_path, text, message):
    write(tmp_path / "solve", text).chmod(0o700)
    result = barbf(*arguments(tmp_path, ["a", "b"], "")[:-6], tmp_path / "solve", "{x}")
    assert result.exit_code == 1
    assert message in result.stderr
    assert [row["state"] for row in exported(tmp_path).values()] == ["pending"]


def test_a_program_ended_from_outside_runs_once_more_and_a_crashed_one_does_not(tmp_path):
    script = """
import os, sys
with open(sys.argv[2], "a+") as log:
    print(x := sys.argv[1], file=log)
    log.seek(0)
    first = log.read().count(x) == 1
if first or x != "once":
    os.kill(os.getpid(), 9 if x == "crash" else 15)
print(1)
"""
    barbf(*arguments(tmp_path, ["once", "always", "crash"], script))
    assert sorted((tmp_path / "lock").read_text().split()) == [
        *["always"] * 2,
        "crash",
        "once",
        "once",
    ]
    assert {x: row["error"] for x, row in exported(tmp_path).items()} == {
        "once": "",
        "always": "The program was killed by signal 15.",
        "crash": "The program was killed by signal 9.",
    }


def test_output_lost_to_a_full_disk_is_not_the_programs_failure(monkeypatch):
    def full(buffering):
        return open("/dev/full", "wb", buffering)

    monkeypatch.setattr(programs.tempfile, "TemporaryFile", full)
    monkeypatch.setattr(programs, "_tail", lambda file: "")
    monkeypatch.setattr(programs, "adopt_orphans", lambda: None)  # these two are for a worker
    monkeypatch.setattr(programs, "wait_for", subprocess.Popen.wait)
    with pytest.raises(MachineryError, match="No space left"):
        programs.Program(["echo", "{x}"], ["x"], ["x"])({"x": 1.0})


@pytest.mark.parametrize("choice", ["a&calc", "%PATH%", 'say "hi"', "N,N-dimethyl"])
def test_windows_refuses_a_choice_that_a_batch_file_would_interpret(tmp_path, monkeypatch, choice):
    monkeypatch.setattr(programs, "WINDOWS", True)
    write(tmp_path / "solve.BAT", "").chmod(0o700)
    result = barbf(*arguments(tmp_path, ["a b", choice], "")[:-6], tmp_path / "solve.BAT", "{x}")
    assert result.exit_code == 2
    assert f"in the choice {choice!r}" in result.stderr
    assert not (tmp_path / "run.db").exists()
