sources = [
  '__init__.py',
  'edges.py',
  'kind.py',
  'log.py',
  'steps.py',
]
py.install_sources(sources, subdir: 'mlpr/_tables/infer')
