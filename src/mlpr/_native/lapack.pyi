# Nothing here is visible from Python; see lapack.pxd.
