sources = [
  '__init__.py',
  'cluster.py',
  'given.py',
  'path_model.py',
  'score.py',
  'spacey.py',
  'spacey_newton.pyi',
  'spacey_steps.pyi',
  'visits.py',
  'walk.pyi',
]
py.install_sources(sources, subdir: 'mlpr/_estimate')

foreach name : ['spacey_newton', 'spacey_steps', 'walk']
  py.extension_module(name, name + '.pyx', subdir: 'mlpr/_estimate', kwargs: compiled)
endforeach
