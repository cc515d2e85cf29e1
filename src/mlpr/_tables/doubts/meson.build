sources = [
  '__init__.py',
  'edges.py',
  'kinds.py',
  'logs.py',
  'padding.py',
  'register.py',
  'states.py',
  'steps.py',
]
py.install_sources(sources, subdir: 'mlpr/_tables/doubts')
