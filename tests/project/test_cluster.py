"""The scripts of slurm/, submitted to a real SLURM. `make test-cluster` runs these."""

import csv
import json
import os
import pty
import re
import signal
import subprocess
import sys

import pytest
from private_slurm import NODES, private_slurm
from support import ROOT, qbmor

pytestmark = pytest.mark.cluster
LONG_RUN = ("burgers-2d", "--set", "side=80", "--samples", "6")
SHORT_RUN = ("rc-ladder", "--set", "nodes=8", "--samples", "4")


@pytest.fixture(scope="module")
def cluster():
    with private_slurm() as running:
        yield running


@pytest.fixture
def work(tmp_path):
    """A working folder from which the project's path has a space too. A failed test shows the jobs' logs."""
    folder = tmp_path / "my work"
    folder.mkdir()
    (folder / "the project").symlink_to(ROOT)
    yield folder
    print(*(log.read_text() for log in sorted(folder.glob("*.log"))), sep="\n")


def submit(cluster, work, *arguments, site=None):
    if site is not None:
        (work / "my site.sh").write_text(f'source "$QBMOR_SLURM/site.sh"\n{site}\n')
    env = {} if site is None else {"QBMOR_SITE": str(work / "my site.sh")}
    return cluster.run(work / "the project/slurm/submit", "--parsable", "--ntasks=2", *arguments, cwd=work, env=env)


def in_place_of_python(work, script):
    """The site's setting under which each rank runs this shell script."""
    (work / "rank").write_text(f"#!/bin/sh\n{script}\n")
    (work / "rank").chmod(0o755)
    return "python=./rank"


def report(folder):
    return json.loads((folder / "report.json").read_text())


def warn_after_first_checkpoint(cluster, job, out):
    """Send the signal that SLURM sends before a time limit."""

    def saved():
        assert cluster.run("squeue", "-h", "-j", job), "the job ended before it could be warned"
        return any(out.glob("checkpoint/record-*.npz"))

    cluster.wait_until(saved, "a checkpoint")
    cluster.run("scancel", "--batch", "--signal=USR1", job)


def test_a_warned_job_is_requeued_and_finishes_with_a_bound_that_holds(cluster, work):
    out = work / "one model"
    job = submit(cluster, work, "reduce", *LONG_RUN, "--out", out.name)
    warn_after_first_checkpoint(cluster, job, out)
    assert cluster.finish(job) == [("COMPLETED", 0, 1)]
    assert "stopped by SIGUSR1" in (work / f"qbmor-{job}.log").read_text()
    assert (report(out)["resumed"], report(out)["converged"], report(out)["ranks"]) == (True, True, 2)
    assert "The bound holds" in qbmor("validate", *LONG_RUN[:3], out / "rom.npz", "--out", out, ranks=2).stdout


def test_under_mpirun_a_warned_array_task_requeues_only_itself(cluster, work):
    arguments = ("array", "sides", "side=8", "side=80", "--", "burgers-2d", "--set", "{}", "--samples", "6")
    job = submit(cluster, work, "--array=1-2%1", *arguments, site="launcher=(mpirun)")
    warn_after_first_checkpoint(cluster, f"{job}_2", work / "sides/2-side=80")
    assert cluster.finish(job) == [("COMPLETED", 0, 0), ("COMPLETED", 0, 1)]
    assert "stopped by SIGUSR1" in (work / f"qbmor-{job}_2.log").read_text()
    assert [(report(out)["n"], report(out)["resumed"]) for out in sorted(work.glob("sides/*"))] == [
        (64, False),
        (6400, True),
    ]


def test_an_array_over_models_takes_names_as_text_and_fails_only_the_bad_task(cluster, work):
    name = "it's $(touch run) & {} *.mat"
    qbmor("export", "rc-ladder", "--set", "nodes=7", "--out", work / name)
    job = submit(cluster, work, "array", "all models", name, "missing.mat", "--", "{}", "--samples", "8")
    assert cluster.finish(job) == [("COMPLETED", 0, 0), ("FAILED", 2, 0)]
    assert [report(out.parent)["n"] for out in work.glob("all models/*/rom.npz")] == [14]
    assert not (work / "run").exists()


def test_sbatch_alone_submits_from_the_folder_that_holds_slurm(cluster, work):
    arguments = ("--parsable", "--ntasks=2", f"--output={work}/plain.log", "slurm/reduce.sbatch", "rc-ladder")
    job = cluster.run("sbatch", *arguments, "--samples", "8", "--out", work / "plain", cwd=ROOT)
    assert cluster.finish(job) == [("COMPLETED", 0, 0)]
    assert report(work / "plain")["ranks"] == 2


def test_nodes_alone_give_a_rank_on_each(cluster, work):
    arguments = ("--parsable", f"--nodes={len(NODES)}", f"--output={work}/nodes.log", "slurm/reduce.sbatch")
    (work / "site.sh").write_text('source "$QBMOR_SLURM/site.sh"\nlauncher+=(--verbose)\n')
    env = {"QBMOR_SITE": str(work / "site.sh")}
    job = cluster.run("sbatch", *arguments, *SHORT_RUN, "--out", work / "out", cwd=ROOT, env=env)
    assert cluster.finish(job) == [("COMPLETED", 0, 0)]
    assert report(work / "out")["ranks"] == len(NODES)
    assert set(re.findall(r"Node (\w+), 1 tasks started", (work / "nodes.log").read_text())) == set(NODES)


def test_a_job_that_is_given_no_environment_finds_its_site_and_passes_that_on(cluster, work):
    # A site's MPI settings, as `module load` would export them, and an option that shows whether they arrive.
    wanted = {name: value for name, value in cluster.environment.items() if name.startswith(("OMPI_", "TMPDIR"))}
    site = "export PETSC_OPTIONS=-log_view " + " ".join(f"{name}={value}" for name, value in wanted.items())
    job = submit(cluster, work, "--export=NONE", "reduce", *SHORT_RUN, "--out", "out", site=site)
    assert cluster.finish(job) == [("COMPLETED", 0, 0)]
    assert report(work / "out")["ranks"] == 2
    assert "PETSc Performance Summary" in (work / f"qbmor-{job}.log").read_text()


def test_a_killed_rank_ends_the_job(cluster, work):
    site = in_place_of_python(work, f'echo $$ >rank-$SLURM_PROCID.pid; exec {sys.executable} "$@"')
    job = submit(cluster, work, "reduce", *LONG_RUN, "--out", "out", site=site)
    cluster.wait_until(lambda: any(work.glob("out/checkpoint/*")), "a checkpoint")
    os.kill(int((work / "rank-1.pid").read_text()), signal.SIGKILL)
    ((state, _, restarts),) = cluster.finish(job)
    assert state in ("FAILED", "CANCELLED") and restarts == 0


def test_a_rank_that_dies_before_mpi_starts_ends_the_job(cluster, work):
    site = in_place_of_python(work, '[ "$SLURM_PROCID" = 1 ] && exit 7; exec sleep 600')
    job = submit(cluster, work, "reduce", *SHORT_RUN, site=f"{site} launcher=(srun)")
    assert cluster.finish(job)[0][0] == "FAILED"


def test_a_missed_tolerance_keeps_its_status_when_a_rank_is_slow_to_leave(cluster, work):
    # C's exit handlers run after MPI has ended.
    late = "import ctypes, runpy; c = ctypes.CDLL(None); c.__cxa_atexit(c.sleep, 2 * $SLURM_PROCID, None)"
    script = f"shift 2; exec {sys.executable} -c \"{late}; runpy.run_module('qbmor_hpc', run_name='__main__')\" \"$@\""
    site = in_place_of_python(work, script)
    job = submit(cluster, work, "reduce", *SHORT_RUN, "--max-order", "2", "--out", "out", site=site)
    assert cluster.finish(job) == [("FAILED", 3, 0)]
    assert not report(work / "out")["converged"]


@pytest.mark.parametrize("mpi", ["none", "pmix"])
def test_in_a_terminal_of_srun_a_plain_command_runs_alone_and_a_launcher_on_its_ranks(cluster, work, mpi):
    command = f"{sys.executable} -m qbmor_hpc reduce {' '.join(SHORT_RUN)} --out"
    typed = f"{command} alone; srun --overlap --mpi=pmix -n 2 {command} two; exit\n"
    terminal, inside = pty.openpty()
    words = ["srun", "--pty", f"--mpi={mpi}", "-n", "4", "bash", "--norc"]
    with subprocess.Popen(words, stdin=inside, stdout=inside, stderr=inside, cwd=work, env=cluster.environment) as srun:
        os.close(inside)
        try:
            os.read(terminal, 1000)  # The prompt.
            os.write(terminal, typed.encode())
            srun.wait(60)
        finally:
            srun.kill()
            (work / "terminal.log").write_bytes(os.read(terminal, 100_000))
            os.close(terminal)
    assert [report(work / name)["ranks"] for name in ("alone", "two")] == [1, 2]


def test_one_task_needs_no_mpi_of_slurm(cluster, work):
    cluster.run("srun", "--mpi=none", sys.executable, "-m", "qbmor_hpc", "reduce", *SHORT_RUN, "--out", work / "out")
    assert report(work / "out")["engine"] == "petsc"


def test_scaling_studies_run_on_each_rank_count(cluster, work):
    common = ("--side", "8")
    jobs = {
        kind: submit(cluster, work, "scaling", "--kind", kind, *common, "--out", f"{kind} study")
        for kind in ("strong", "weak")
    }
    for kind, job in jobs.items():
        assert cluster.finish(job) == [("COMPLETED", 0, 0)]
        with (work / f"{kind} study/scaling.csv").open() as table:
            rows = {row["ranks"]: row for row in csv.DictReader(table)}
        assert [rows[ranks]["source"] for ranks in ("1", "2", "1024")] == ["measured", "measured", "projection"]
        assert min(float(rows["2"][f"counted_{kind}"]) for kind in ("reductions", "exchanges", "cycles")) > 0
        assert (work / f"{kind} study/scaling.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("arguments", [(), ("array", "out", "1", "2"), ("array", "out", "1", "--", "rc-ladder")])
def test_a_wrong_submission_is_refused_before_it_queues(cluster, arguments):
    done = subprocess.run([ROOT / "slurm/submit", *arguments], capture_output=True, text=True, env=cluster.environment)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("qbmor: error:")
