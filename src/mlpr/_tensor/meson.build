sources = [
  '__init__.py',
  'advice.py',
  'assemble.py',
  'coordinates.py',
  'counting.pyi',
  'counts.py',
  'cycles.pyi',
  'dense_passes.pyi',
  'graphs.py',
  'jacobian.py',
  'likelihood.pyi',
  'matrices.py',
  'model.py',
  'order_choice.py',
  'parts.py',
  'prepare.py',
  'sources.pyi',
  'storage.py',
  'tensor.py',
]
py.install_sources(sources, subdir: 'mlpr/_tensor')

modules = [
  'counting',
  'cycles',
  'dense_passes',
  'likelihood',
  'records',
  'sources',
]
foreach name : modules
  py.extension_module(name, name + '.pyx', subdir: 'mlpr/_tensor', kwargs: compiled)
endforeach
