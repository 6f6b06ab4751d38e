"""Long calls release the GIL, stop on Ctrl-C, survive a fork, and show progress."""

import os
import pty
import subprocess
import sys
import termios

import numpy as np
import pytest
import sievegraph as sg
from support import run_python

# Exact betweenness of this graph takes many minutes, so only an interruption ends these scripts.
INTERRUPTED = """
import os, signal, threading, sievegraph as sg
G = sg.Graph.generateRMAT(18)
threading.Timer({delay}, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    G.rank("exactBC")
except KeyboardInterrupt:
    print("stopped", G.bfsLevels(0)[0])
"""


def test_ctrl_c_from_another_thread_stops_a_call():
    assert run_python(INTERRUPTED.format(delay=0.3)) == "stopped 0\n"


def test_a_terminal_gets_a_progress_bar_and_a_pipe_does_not():
    script = [sys.executable, "-c", INTERRUPTED.format(delay=3.5)]
    screen, terminal = pty.openpty()
    piped = subprocess.Popen(script, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    os.set_blocking(screen, False)
    termios.tcsetwinsize(terminal, (24, 80))
    subprocess.run(script, stderr=terminal, stdout=subprocess.DEVNULL, check=True, timeout=120)
    assert b"%|" in os.read(screen, 1 << 16)
    assert piped.communicate(timeout=120)[1] == b""


def test_a_forked_pool_after_threads_have_run():
    script = """
        import multiprocessing, sievegraph as sg
        G = sg.Graph.generateRMAT(14)
        def reached(root):
            return G.where(edge=lambda e: e.source.id % 2).bfsTree(root).nnn()
        expected = [reached(root) for root in range(6)]
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(pool.map(reached, range(6)) == expected)
    """
    assert run_python(script, "-W", "ignore::DeprecationWarning") == "True\n"


def test_python_threads_share_a_graph():
    from concurrent.futures import ThreadPoolExecutor

    graph = sg.DiGraph.generateRMAT(13).where(edge=lambda e: e.target.id % 3)
    with ThreadPoolExecutor(4) as pool:
        levels = list(pool.map(lambda root: np.asarray(graph.bfsLevels(root)), range(60)))
    assert all((levels[root] == np.asarray(graph.copy().bfsLevels(root))).all() for root in range(60))


@pytest.mark.parametrize("threads", ["1", "5"])
def test_one_seed_gives_one_answer_for_any_number_of_threads(threads):
    answers = (
        "G = sg.Graph.generateRMAT(13, seed=4); "
        "answer = (G.MIS(seed=2).items(), [id for id, _ in G.rank('approxBC').top(9)])"
    )
    namespace = {"sg": sg}
    exec(answers, namespace)
    printed = run_python(
        f"import sievegraph as sg; {answers}; print(sg._native.threads(), answer)",
        env=os.environ | {"SIEVEGRAPH_THREADS": threads},
    )
    assert printed == f"{threads} {namespace['answer']}\n"


def test_idle_threads_are_released():
    script = """
        import os, threading, time, sievegraph as sg
        count = lambda: sum(open(f"/proc/self/task/{task}/comm").read().startswith("sievegraph")
                            for task in os.listdir("/proc/self/task"))
        G, together = sg.Graph.generateRMAT(13), threading.Barrier(6)
        sg.setThreads(16)
        def work():
            together.wait()
            G.rank("approxBC")
        callers = [threading.Thread(target=work) for _ in range(6)]
        [caller.start() for caller in callers]
        [caller.join() for caller in callers]
        for _ in range(600):
            try:
                if count() == 15:
                    print("one team is left")
                    break
            except OSError:  # a thread ended meanwhile
                pass
            time.sleep(0.05)
    """
    assert run_python(script) == "one team is left\n"
