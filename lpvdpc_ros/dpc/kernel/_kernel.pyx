# cython: language_level=3, cdivision=True, wraparound=False, initializedcheck=False
"""The compiled arithmetic of a tick. Each included file is one job.

Every function checks the shapes that it is given, changes no argument, and returns new arrays.
No result depends on an earlier call. `test/dpc/test_kernel.py` states the same equations in NumPy.

A sample is w = (u, y, 1), of length `width`. Its entries are q = (1, p, φ): the scheduling and
the terms. Its features are (1, p) ⊗ w, and then φ.
"""

cimport cython
cimport numpy as cnp
from libc cimport math
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset
from numpy cimport ndarray, npy_intp
from scipy.linalg.cython_blas cimport daxpy, ddot, dgemm, dgemv, dtrsm

import numpy as np

cnp.import_array()

# The sizes of the arrays on the stack. They cover the limits in sizes.py.
cdef enum:
    MAX_CHANNELS = 16
    MAX_WIDTH = 2 * MAX_CHANNELS + 1
    MAX_ARGUMENTS = 4 * MAX_CHANNELS
    MAX_ENTRIES = 1 + MAX_CHANNELS + 64

include "arrays.pxi"
include "assembly.pxi"
include "workspace.pxi"
include "blocks.pxi"
include "functions.pxi"
include "tape.pxi"
include "equations.pxi"
include "response.pxi"
include "dynamics.pxi"
include "rest.pxi"
include "limits.pxi"
include "optimum.pxi"
include "riccati.pxi"
include "ramp.pxi"
