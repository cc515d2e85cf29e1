# Nothing here is visible from Python; see threads.pxd.
