sources = [
  '__init__.py',
  'adjacency.pyi',
  'backend.py',
  'graph.py',
]
py.install_sources(sources, subdir: 'mlpr/_networkx')

py.extension_module('adjacency', 'adjacency.pyx', subdir: 'mlpr/_networkx', kwargs: compiled)
