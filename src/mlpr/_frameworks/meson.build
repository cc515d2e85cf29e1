sources = [
  '__init__.py',
  'adjacency.pyi',
  'arguments.py',
  'host.py',
  'networkx_backend.py',
  'widening.pyi',
  'xla.pyi',
]
py.install_sources(sources, subdir: 'mlpr/_frameworks')

foreach name : ['adjacency', 'direct', 'widening', 'xla']
  py.extension_module(name, name + '.pyx', subdir: 'mlpr/_frameworks', kwargs: compiled)
endforeach
