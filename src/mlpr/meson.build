sources = [
  '__init__.py',
  '__main__.py',
  '_core.pyi',
  '_result.py',
  '_trace.py',
  'compat.py',
  'cython_api.pxd',
  'jax.py',
  'kernels.py',
  'plot.py',
  'py.typed',
  'torch.py',
]
py.install_sources(sources, subdir: 'mlpr')

variants = files(
  '_runtime/vector/avx2.c',
  '_runtime/vector/avx512.c',
  '_runtime/vector/portable.c',
  '_runtime/vector/portable8.c',
)
py.extension_module('_core', '_core.pyx', variants, subdir: 'mlpr', kwargs: compiled)
py.extension_module('cython_api', 'cython_api.pyx', subdir: 'mlpr', kwargs: compiled)

subdir('_runtime')
subdir('_linalg')
subdir('_operators')
subdir('_coding')
subdir('_tables')
subdir('_tensor')
subdir('_solvers')
subdir('_analysis')
subdir('_frameworks')
subdir('io')
subdir('distributed')
subdir('_estimate')
subdir('gallery')
subdir('cli')
subdir('reference')
