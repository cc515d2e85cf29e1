# The sizes at which more than one file changes its way of working. A cut-off that one file alone
# uses stands at the top of that file.

cpdef enum:
    # Up to so many states, n products and an LU cost next to nothing. So matrices are formed and
    # inverted, whatever the storage, and nothing is left to an iteration.
    FEW_STATES = 64
    # Above so many, a solve keeps to products for as long as it can: an LU costs more than the
    # whole iteration. It goes by n and not by storage, so that both take the same methods.
    MANY_STATES = 512
    # A matrix-free operator's Jacobian is never formed beyond this: its LU would take a second.
    MAX_FORMED_STATES = 1024
    # A pass over fewer entries ends before a thread wakes.
    THREADED_ENTRIES = 100000
    # The most states that a chain may remember. Compiled code keeps a pointer for each.
    MAX_ORDER = 64
