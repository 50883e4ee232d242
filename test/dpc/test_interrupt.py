"""OSQP takes over SIGINT while it solves."""

import os
import signal
import threading
import time

import numpy as np

from lpvdpc_ros.dpc.qp.solver import make_solver


def test_no_ctrl_c_is_lost_during_an_osqp_solve():
    rng = np.random.default_rng(0)
    rows = rng.standard_normal((120, 60))
    centre = rows @ rng.standard_normal(60)
    solver, heard = make_solver("osqp"), []
    before = signal.signal(signal.SIGINT, lambda *_: heard.append(True))
    try:
        for sent in range(1, 13):
            sender = threading.Timer(rng.uniform(0, 0.02), os.kill, (os.getpid(), signal.SIGINT))
            sender.start()
            while sender.is_alive():
                assert solver.solve(rows, centre - 0.1, centre + 0.1) is not None
            deadline = time.monotonic() + 5
            while len(heard) < sent and time.monotonic() < deadline:
                time.sleep(0.001)
            assert len(heard) == sent
    finally:
        signal.signal(signal.SIGINT, before)
