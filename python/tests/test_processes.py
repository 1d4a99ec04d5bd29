"""Threads, signals, pickles and child processes."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import imexbench as ib

# Long enough for any machine; the work that must stop would take days.
PATIENCE = 120


def errors(problem, method):
    problem.solve_stage(problem.t_span[0], 0.01, problem.u0)
    return [run["error"] for run in ib.convergence(problem, [method, "bdf2"], steps=[400, 800], threads=2).runs]


@pytest.mark.parametrize("start", multiprocessing.get_all_start_methods())
def test_children_get_what_their_parent_gets(start):
    decay = ib.Problem.from_functions(None, np.subtract, [1.0], (0, 1), [[-1]])
    tasks = [(ib.Problem("schnakenberg", grid=12), ib.Method("peer3")), (decay, ib.Method("ark3", name="mine"))]
    expected = [errors(*task) for task in tasks]
    with multiprocessing.get_context(start).Pool(2) as pool:
        assert pool.starmap_async(errors, tasks).get(PATIENCE) == expected


def test_a_pickle_outlives_its_file_and_notices_changed_data(monkeypatch):
    text = 'name = "a"\nt_end = 1\ndomain = { x = [0, 1], cells = 8 }\n'
    Path("a.toml").write_text(text + 'species.u = { initial = { file = "u.npy" }, explicit = "-u" }')
    np.save("u.npy", np.arange(8.0))
    data, saved = Path("u.npy").absolute(), pickle.dumps(ib.Problem(Path("a.toml"), parameters={"t_end": 2}))
    Path("a.toml").unlink()
    monkeypatch.chdir("..")
    problem = pickle.loads(saved)
    assert problem.t_span == (0, 2) and list(problem.u0) == list(range(8))
    np.save(data, np.ones(8))
    with pytest.raises(ib.InputError, match="has changed"):
        pickle.loads(saved)


def test_results_can_be_pickled():
    own = ib.Problem.from_functions(lambda t, u: -u, None, [1], (0, 1))
    for result in (ib.solve(own, "ark3", steps=9), ib.convergence(own, "bdf2", [9, 18]), ib.stability("bdf2")):
        assert pickle.loads(pickle.dumps(result))._repr_html_() == result._repr_html_()
    assert pickle.loads(pickle.dumps(ib.RunError("gone", True, 2.0))).time == 2


def test_threads_share_a_problem():
    problem = ib.Problem("schnakenberg", grid=24)
    states = [problem.u0 + k for k in range(200)]

    def stage(u):
        return problem.solve_stage(0, 0.1, problem.rhs(0, u))

    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(stage, states)), list(map(stage, states)))


class Enough(Exception):
    pass


def test_python_runs_beside_long_work_and_hears_of_its_progress():
    heard, go_on = [], threading.Event()

    def listen(task, fraction):
        heard.append((task, fraction))
        if go_on.is_set():
            raise Enough

    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(ib.solve, ib.Problem("schnakenberg", grid=64), "bdf2", steps=10**9, progress=listen)
        while not any(fraction > 0 for _, fraction in heard) and not future.done():
            go_on.wait(0.01)
        go_on.set()
        assert isinstance(future.exception(PATIENCE), Enough)
    assert heard[-1][0] == "bdf2 with 1000000000 steps"


@pytest.mark.parametrize(
    "work",
    [
        "ib.solve(problem, 'bdf2', steps=10**9)",
        "ib.work_precision('advection-reaction', 'bdf2', steps=[10**9])",
        "ib.convergence(problem, steps=[10**9])",
        "ib.solve(ib.Problem.from_functions(np.subtract, None, [1], (0, 1)), 'bdf2', steps=10**9)",
    ],
)
def test_ctrl_c_stops_work_that_shows_its_progress(work):
    script = f"""
import numpy as np, imexbench as ib
problem = ib.Problem("schnakenberg", grid=16)
try:
    {work}
except KeyboardInterrupt:
    print(ib.convergence(problem, "bdf2", steps=[400]).reference["certified"])
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        try:
            assert any(b"%" in line for line in child.stderr)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=PATIENCE)[0] == b"True\n"
        finally:
            child.kill()


@pytest.mark.skipif(sys.platform != "linux", reason="it reads its size from /proc")
@pytest.mark.parametrize(
    "work",
    [
        "ib.solve(ib.Problem('kuramoto-sivashinsky', grid=100003, parameters=brief), 'ars222', steps=2, threads=64)",
        "ib.solve(ib.Problem('broadwell', grid=30000, parameters=brief), 'rodas4', steps=2)",
        "p = ib.Problem('kdv', grid=1000); p.jacobian(0, p.u0)",
        "p = ib.Problem('schnakenberg', grid=300, linear_solver='sparse'); p.solve_stage(0, 1, p.rhs(0, p.u0))",
        "ib.solve(ib.Problem.from_functions(implicit=lambda t, u: -u - u.mean(),"
        " u0=[1.0] * 900, t_span=(0, 1e-3)), 'ars111', steps=1)",
    ],
)
def test_under_a_cap_work_succeeds_or_raises(work):
    script = f"""
import resource, imexbench as ib
brief = {{"t_end": 1e-9}}
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
for megabytes in range(10, 1000, 20):
    resource.setrlimit(resource.RLIMIT_AS, (size + megabytes * 2**20, resource.getrlimit(resource.RLIMIT_AS)[1]))
    try:
        {work}
        break
    except (ib.InputError, MemoryError) as error:
        assert isinstance(error, MemoryError) or "memory" in str(error), error
print(megabytes)
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=PATIENCE)
    assert ended.returncode == 0 and 10 < int(ended.stdout) < 600, ended


@pytest.mark.skipif(sys.platform != "linux", reason="it reads its size from /proc")
def test_an_allocation_that_nothing_foresees_raises_too():
    script = """
import resource, imexbench as ib
text = "name = 'p'\\nstudy.steps = [" + "1," * 2_000_000 + "]"
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 60 * 2**20, resource.getrlimit(resource.RLIMIT_AS)[1]))
try:
    ib.Problem.from_toml(text)
except ib.InputError as error:
    print(error)
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=PATIENCE)
    assert ended.returncode == 0 and "out of memory" in ended.stdout, ended


def test_a_cancelled_search_caches_nothing():
    def stop(task, fraction):
        if task.startswith("reference"):
            raise Enough

    problem = ib.Problem("schnakenberg", grid=200)
    with pytest.raises(Enough):
        problem.reference(progress=stop)
    assert not list(Path("cache").glob("*.h5"))


def test_the_command_is_installed():
    program = os.path.join(sysconfig.get_path("scripts"), "imexbench")
    statuses = [subprocess.run([program, "methods", "check", name], capture_output=True) for name in ("bdf2", "bdf9")]
    assert [status.returncode for status in statuses] == [0, 2]
    assert b"order: 2" in statuses[0].stdout
