sources = [
  '__init__.py',
  'given.py',
  'path_model.py',
  'score.py',
  'visits.py',
  'walk.pyi',
]
py.install_sources(sources, subdir: 'mlpr/_estimate')

py.extension_module('walk', 'walk.pyx', subdir: 'mlpr/_estimate', kwargs: compiled)
