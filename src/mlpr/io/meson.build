sources = [
  '__init__.py',
  '_axes.py',
  '_delimited.py',
  '_dialect.py',
  '_encoding.py',
  '_header.py',
  '_load.py',
  '_options.py',
  '_rows.py',
  '_source.py',
  '_splitting.py',
  '_tables.py',
  '_tensors.py',
  '_vector.py',
]
py.install_sources(sources, subdir: 'mlpr/io')

subdir('_formats')
