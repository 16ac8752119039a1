"""The scripts of slurm/, submitted to a real SLURM. `make test-cluster` runs these."""

import csv
import json
import subprocess

import pytest
from private_slurm import private_slurm
from support import ROOT, qbmor

pytestmark = pytest.mark.cluster
LONG_RUN = ("burgers-2d", "--set", "side=80", "--samples", "6")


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


def test_scaling_studies_run_on_each_rank_count(cluster, work):
    common = ("--side", "24", "--group-sizes", "1")
    jobs = {
        kind: submit(cluster, work, "scaling", "--kind", kind, *common, "--out", f"{kind} study")
        for kind in ("strong", "weak")
    }
    for kind, job in jobs.items():
        assert cluster.finish(job) == [("COMPLETED", 0, 0)]
        with (work / f"{kind} study/scaling.csv").open() as table:
            assert {"1", "2"} <= {row["ranks"] for row in csv.DictReader(table)}
        assert (work / f"{kind} study/scaling.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("arguments", [(), ("array", "out", "1", "2"), ("array", "out", "1", "--", "rc-ladder")])
def test_a_wrong_submission_is_refused_before_it_queues(cluster, arguments):
    done = subprocess.run([ROOT / "slurm/submit", *arguments], capture_output=True, text=True, env=cluster.environment)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("qbmor: error:")
