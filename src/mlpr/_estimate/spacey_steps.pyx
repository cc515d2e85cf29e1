"""The steps of paths by their link, each with the walker's past: kappa + its visits to each state.

Unless the states are few, a step holds only how its past differs from that of the link's last step
on the same path. So a walker who lingers costs one number a step, however much it has seen.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport INT32_MAX

from mlpr._core cimport chosen_kernels
from mlpr._operators.grams cimport child_of
from mlpr._runtime.arrays cimport allocate, doubles, view
from mlpr._runtime.level1 cimport fill, total
from mlpr._runtime.platform cimport prefetch

import numpy as np


cdef enum:
    FEW = 16    # states, up to which whole pasts and the vector kernels are quicker


@cython.final
cdef class Steps:
    """The links are given as a sparse matrix by current states. Other steps are left out.

    `admit` is told how many bytes the pasts will take, and may refuse them.
    """

    def __cinit__(self, paths, first_link, next_states, double kappa, admit):
        codes, offsets = np.array(paths.codes, np.int32), np.array(paths.offsets, np.int64)
        first_link, next_states = np.array(first_link, np.int64), np.array(next_states, np.int32)
        self.n, self.links, self.kappa = len(first_link) - 1, len(next_states), kappa
        for first, end in (offsets, len(codes)), (first_link, self.links):
            if first.min() < 0 or first.max() > end or (np.diff(first) < 0).any():
                raise ValueError("expected offsets that rise within their array")
        if not (0 < len(codes) <= INT32_MAX and 0 <= codes.min() <= codes.max() < self.n):
            raise ValueError("expected from 1 to 2**31 - 1 visits, to the links' states")
        self.first_link, self.kernels, self.owners = first_link, chosen_kernels(), []
        taken = find_links(self, codes, offsets, paths.weights, next_states)
        cdef Py_ssize_t count = self.first_step[self.links]
        self.first_change = np.zeros(self.links + 1, np.int64)
        if self.n <= FEW:
            admit(8 * self.n * count)
            self.pasts = <double*>allocate(self.owners, 8 * self.n * count)
            write_pasts(self, codes, offsets, taken)
            return
        self.first_change = np.append(0, np.cumsum(find_changes(self, codes, offsets, taken)))[:-1]
        cdef Py_ssize_t changes = self.first_change[self.links]
        admit(sizeof(Step) * count + sizeof(Change) * changes)
        self.steps = <Step*>allocate(self.owners, sizeof(Step) * count)
        self.changes = <Change*>allocate(self.owners, sizeof(Change) * changes)
        find_changes(self, codes, offsets, taken)

    cdef void gather(self, Py_ssize_t link, const double* row, double* values) noexcept nogil:
        """For each step of the link, the product of its past with the row."""
        cdef Py_ssize_t first = self.first_step[link], count = self.first_step[link + 1] - first
        cdef Py_ssize_t t, e
        if self.pasts:
            fill(count, 0, values)
            self.kernels.combine(self.n, count, count, self.pasts + first * self.n, row, values)
            return
        cdef const Step* steps = self.steps + first
        cdef const Change* change = self.changes + self.first_change[link]
        cdef double unvisited = self.kappa * total(self.n, row), visited = 0, added
        for t in range(count):
            added = 0
            for e in range(steps[t].changes):
                added += change[e].visits * row[change[e].state]
            change += steps[t].changes
            visited = steps[t].goes_on * visited + added
            values[t] = unvisited + visited

    cdef void scatter(self, Py_ssize_t link, const double* values, double* row) noexcept nogil:
        """The transpose: the sum of the steps' pasts, each times its value."""
        cdef Py_ssize_t first = self.first_step[link], count = self.first_step[link + 1] - first
        cdef Py_ssize_t t, e
        if self.pasts:
            self.kernels.matvec(self.n, count, self.pasts + first * self.n, values, row)
            return
        cdef const Step* steps = self.steps + first
        cdef const Change* change = self.changes + self.first_change[link + 1]
        cdef double later = 0   # the values from this step to the end of its path
        fill(self.n, self.kappa * total(count, values), row)
        for t in range(count - 1, -1, -1):
            later += values[t]
            change -= steps[t].changes
            for e in range(steps[t].changes):
                row[change[e].state] += change[e].visits * later
            later *= steps[t].goes_on

    def log_sum(self, rows):
        """The weighted sum of the logarithms of what `gather` makes of a row for each link."""
        cdef const double* row = doubles(rows, self.links * self.n)
        values = np.empty(self.first_step[self.links])
        cdef double* gathered = doubles(values, len(values))
        cdef Py_ssize_t link
        for link in range(self.links):
            self.gather(link, row + link * self.n, gathered + self.first_step[link])
        with np.errstate(divide="ignore"):
            return float((view(self, self.weights, len(values), np.float64) * np.log(values)).sum())


cdef object find_links(
    Steps made, const int32_t[::1] codes, const int64_t[::1] offsets, weights,
    const int32_t[::1] next_states,
):
    """The link that is taken from each visit, or -1. It sets `first_step` and `weights`."""
    cdef Py_ssize_t paths = offsets.shape[0] - 1, path, t, link
    cdef const double* times = NULL if weights is None else doubles(weights, paths)
    cdef int32_t[::1] taken = np.full(codes.shape[0], -1, np.int32)
    cdef int64_t[::1] at = np.zeros(made.links + 1, np.int64)
    for path in range(paths):
        if times == NULL or times[path] > 0:
            for t in range(offsets[path], offsets[path + 1] - 1):
                link = child_of(&made.first_link[0], &next_states[0], codes[t], codes[t + 1])
                taken[t] = <int32_t>link
                at[link + 1] += link >= 0
    made.first_step = np.cumsum(at)
    at[:] = made.first_step
    made.weights = <double*>allocate(made.owners, 8 * at[made.links])
    for path in range(paths):
        for t in range(offsets[path], offsets[path + 1]):
            if taken[t] >= 0:
                made.weights[at[taken[t]]] = times[path] if times else 1
                at[taken[t]] += 1
    return taken


cdef int write_pasts(
    Steps made, const int32_t[::1] codes, const int64_t[::1] offsets, const int32_t[::1] taken
) except -1:
    cdef Py_ssize_t n = made.n, path, t, link, count, k
    cdef int64_t[::1] at = n * np.asarray(made.first_step)
    cdef double past[FEW]
    cdef double* column
    for path in range(offsets.shape[0] - 1):
        fill(n, made.kappa, past)
        for t in range(offsets[path], offsets[path + 1]):
            past[codes[t]] += 1
            if (link := taken[t]) >= 0:
                count = made.first_step[link + 1] - made.first_step[link]
                column, at[link] = made.pasts + at[link], at[link] + 1
                for k in range(n):
                    prefetch(column + k * count + 8)
                    column[k * count] = past[k]
    return 0


cdef object find_changes(
    Steps made, const int32_t[::1] codes, const int64_t[::1] offsets, const int32_t[::1] taken
):
    """Count each link's changes or, once there is room for them, write them."""
    cdef Py_ssize_t n = made.n, path, t, link, size, seen, e
    cdef int64_t[::1] step_at = made.first_step.copy(), change_at = made.first_change.copy()
    # `recent` has the path's states, the latest first. Visits run on over all paths.
    cdef int32_t[::1] recent, visits, at_start, last_visit = np.full(n, -1, np.int32)
    cdef int32_t[::1] last_use = np.full(made.links, -1, np.int32)
    cdef int32_t[:, ::1] at_use = np.zeros((made.links if made.steps else 0, n), np.int32)
    cdef int32_t state, moved
    recent, visits, at_start = np.zeros((3, n), np.int32)
    for path in range(offsets.shape[0] - 1):
        seen = 0
        for t in range(offsets[path], offsets[path + 1] - 1):
            if t % 65536 == 0:
                PyErr_CheckSignals()
            moved = state = codes[t]
            if last_visit[state] < offsets[path]:
                recent[seen], seen = state, seen + 1
            for e in range(seen):
                recent[e], moved = moved, recent[e]
                if moved == state:
                    break
            visits[state], last_visit[state] = visits[state] + 1, <int32_t>t
            if (link := taken[t]) < 0:
                continue
            size = 0
            while size < seen and last_visit[recent[size]] > last_use[link]:
                size += 1
            if made.steps:
                made.steps[step_at[link]] = Step(<int32_t>size, last_use[link] >= offsets[path])
                for e in range(size):
                    state = recent[e]
                    made.changes[change_at[link] + e] = Change(
                        state, visits[state] - max(at_use[link, state], at_start[state])
                    )
                    at_use[link, state] = visits[state]
            step_at[link] += 1
            change_at[link] += size
            last_use[link] = <int32_t>t
        for e in range(seen):
            at_start[recent[e]] = visits[recent[e]]
    return change_at
