"""Many files: processes, a real Dask cluster on loopback, and runs that are killed."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import rawfmt
from tests.plugins.joss.lines import line
from tests.plugins.rawins.engine import building

EACH = ["convert", "--each", "--to", "csv", "--out-dir"]


@pytest.fixture
def archive(tmp_path, monkeypatch):
    """Relative names of files of which one cannot be read, and one has a bad line."""
    monkeypatch.chdir(tmp_path)
    names = [f"day{number:02}.0qc" for number in range(24)]
    for number, name in enumerate(names):
        Path(name).write_text("".join(line(station=f"S{number}_{row}") + "\n" for row in range(1500)))
    Path(names[3]).write_text("not observations\n")
    Path(names[5]).write_text(f"{line()}\n{line()[:99]}\n")
    return names


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_processes_give_the_serial_results(archive, cli):
    serial, parallel = cli(*EACH, "a", *archive[:7]), cli(*EACH, "b", *archive[:7], "--jobs", "2")
    assert contents("a") == contents("b")
    assert (serial.status, serial.out, serial.err) == (1, parallel.out.replace("b/", "a/"), parallel.err)
    assert "7 files: 6 converted, 1 failed\n  failed: day03.0qc: the format is not recognised" in serial.out
    assert "had errors: day05.0qc (1 record skipped)" in serial.out
    assert cli("validate", *archive[:7], "--json") == cli("validate", *archive[:7], "--json", "--jobs", "2")
    merged = [cli("convert", *archive[4:7], f"{jobs}.csv", "--jobs", jobs).err for jobs in (1, 2)]
    assert (Path("1.csv").read_bytes(), merged[0]) == (Path("2.csv").read_bytes(), merged[1])


def test_each_refuses_what_would_lose_a_file(archive, cli):
    Path("day00.qcf").write_text(line())
    assert "would both become" in cli(*EACH, "a", "day00.0qc", "day00.qcf").err
    assert cli(*EACH, "a", "day00.0qc").status == 0
    assert "--resume" in cli(*EACH, "a", "day00.0qc").err
    assert "also an input" in cli("convert", "--each", "day00.0qc", "--to", "joss", "--out-dir", ".", "--force").err


def test_a_killed_run_leaves_no_partial_file_and_is_resumed(archive, cli):
    cli(*EACH, "whole", *archive)
    with subprocess.Popen([sys.executable, "-m", "rawfmt", *EACH, "out", *archive], stdout=-3, stderr=-3) as process:
        wait_for(lambda: os.path.exists("out/day06.csv"))
        process.kill()
    finished = {name: data for name, data in contents("out").items() if not name.startswith(".")}
    assert finished.items() < contents("whole").items()
    os.utime(archive[0], (time.time() + 5,) * 2)  # an input that has changed since is converted again
    assert f"{len(finished) - 1} already complete" in cli(*EACH, "out", *archive, "--resume").out
    assert contents("out") == contents("whole")


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers, whose current folder is not the job's."""
    (home := tmp_path / "cluster").mkdir()
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "address",
    ]
    with contextlib.ExitStack() as stack:

        def start(*words):
            process = subprocess.Popen([sys.executable, "-m", "dask", *words, *local], cwd=home, stdout=-3, stderr=-3)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        wait_for(lambda: (home / "address").exists() and (home / "address").read_text().rstrip().endswith("}"))
        workers = [start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", ".") for _ in range(2)]
        yield json.loads((home / "address").read_text())["address"], workers


def test_a_cluster_survives_the_loss_of_a_worker(archive, cluster, cli):
    from distributed import Client

    address, workers = cluster
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=90)
    serial = cli(*EACH, "whole", *archive)
    command = [sys.executable, "-m", "rawfmt", *EACH, "out", *archive, "--scheduler", address]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as job:
        wait_for(lambda: len(list(Path("out").glob("*.csv"))) >= 4)
        workers[0].send_signal(signal.SIGKILL)
        assert len(list(Path("out").glob("*.csv"))) < len(contents("whole"))
        out, err = job.communicate(timeout=120)
    assert contents("out") == contents("whole")
    assert (job.returncode, out, err) == (1, serial.out.replace("whole/", "out/"), serial.err)
    assert cli("validate", *archive[2:6], "--scheduler", address) == cli("validate", *archive[2:6])
    for name, flags in {"here.csv": [], "there.csv": ["--scheduler", address]}.items():
        cli("convert", *archive[:3], name, *flags)
    assert Path("here.csv").read_bytes() == Path("there.csv").read_bytes()


def test_an_analysis_on_a_cluster_is_the_serial_one(cluster, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    points, hour = building.network(8), building.HOUR
    times = building.NOON + np.arange(0, 25, 6) * hour
    celsius = [building.odd_one(points, 16.0 + number, 55.0) for number in range(len(times))]
    hours = [building.reports(points, time=when, temperature_c=own) for when, own in zip(times, celsius, strict=True)]
    rawfmt.write(rawfmt.Observations.concat([*hours, building.sounding()]), "obs.csv")
    rawfmt.write([building.guess(time=when, levels=building.LEVELS) for when in times[::4]], "guess.nc")

    def analyse(folder, *flags):
        os.mkdir(folder)
        outputs = {"-o": "a.mm5", "--write-fdda": "f.mm5", "--write-obs": "o.csv", "--write-autobogus": "suspects"}
        named = [word for flag, name in outputs.items() for word in (flag, f"{folder}/{name}")]
        done = cli("analyze", "obs.csv", "--first-guess", "guess.nc", "--start", "91081912", *named, *flags)
        return done.status, done.out.replace(f"{folder}/", ""), done.err, contents(folder)

    serial = analyse("here")
    assert (serial[0], "wrote 3 periods" in serial[1], "wrote 5 suspects" in serial[1]) == (0, True, True)
    assert analyse("there", "--scheduler", cluster[0]) == serial
