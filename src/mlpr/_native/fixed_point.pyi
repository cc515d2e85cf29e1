# Nothing here is visible from Python; see fixed_point.pxd.
