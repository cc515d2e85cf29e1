sources = [
  '__init__.py',
  'advice.py',
  'assemble.py',
  'column_passes.pyi',
  'coordinates.py',
  'counting.pyi',
  'counts.py',
  'cycles.pyi',
  'dense_passes.pyi',
  'graphs.py',
  'jacobian.py',
  'matrices.py',
  'model.py',
  'order_choice.py',
  'parts.py',
  'prepare.py',
  'smoothing.py',
  'sources.pyi',
  'storage.py',
  'tensor.py',
]
py.install_sources(sources, subdir: 'mlpr/_tensor')

modules = [
  'column_passes',
  'counting',
  'cycles',
  'dense_passes',
  'records',
  'sources',
]
foreach name : modules
  py.extension_module(name, name + '.pyx', subdir: 'mlpr/_tensor', kwargs: compiled)
endforeach
