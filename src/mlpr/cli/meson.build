sources = [
  '__init__.py',
  '_arguments.py',
  '_compare.py',
  '_console.py',
  '_flags.py',
  '_input.py',
  '_models.py',
  '_order.py',
  '_output.py',
  '_rank.py',
  '_remarks.py',
  '_solve.py',
  '_trace.py',
]
py.install_sources(sources, subdir: 'mlpr/cli')
