sources = [
  '__init__.py',
  'elimination.pyi',
  'sparse_lu.py',
  'system.pyi',
]
py.install_sources(sources, subdir: 'mlpr/_linalg')

modules = [
  'chain_solver',
  'dense_lu',
  'elimination',
  'gmres',
  'lapack',
  'linear_flow',
  'system',
  'transposed',
]
foreach name : modules
  py.extension_module(name, name + '.pyx', subdir: 'mlpr/_linalg', kwargs: compiled)
endforeach
