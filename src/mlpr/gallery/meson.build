sources = [
  '__init__.py',
  '_arguments.py',
  '_generators.py',
  '_paths.py',
  '_published.py',
]
py.install_sources(sources, subdir: 'mlpr/gallery')
