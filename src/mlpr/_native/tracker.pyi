# Nothing here is visible from Python; see tracker.pxd.
