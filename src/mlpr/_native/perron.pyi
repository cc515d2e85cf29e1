# Nothing here is visible from Python; see perron.pxd.
