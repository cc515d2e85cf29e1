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
  '_tables.py',
  '_tensors.py',
  '_text.py',
  '_tokens.pyi',
  '_vector.py',
]
py.install_sources(sources, subdir: 'mlpr/io')

modules = [
  '_tokens',
]
foreach name : modules
  py.extension_module(name, name + '.pyx', subdir: 'mlpr/io', kwargs: compiled)
endforeach

subdir('_formats')
