sources = [
  '__init__.py',
  'assemble.py',
  'counts.py',
  'cycles.pyi',
  'dense_passes.pyi',
  'graphs.py',
  'matrices.py',
  'prepare.py',
  'sequences.py',
  'sparse_build.pyi',
  'storage.py',
  'tensor.py',
]
py.install_sources(sources, subdir: 'mlpr/_tensor')

modules = [
  'cycles',
  'dense_passes',
  'sparse_build',
]
foreach name : modules
  py.extension_module(name, name + '.pyx', subdir: 'mlpr/_tensor', kwargs: compiled)
endforeach
