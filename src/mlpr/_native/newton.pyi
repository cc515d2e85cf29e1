# Nothing here is visible from Python; see newton.pxd.
