sources = [
  '__init__.py',
  'arrow.py',
  'cells.py',
  'clocks.pyi',
  'crosstab.py',
  'extract.py',
  'flatten.py',
  'graphs.py',
  'names.py',
  'objects.py',
  'paths.py',
  'reading.py',
  'sequences.py',
  'table.py',
  'times.py',
]
py.install_sources(sources, subdir: 'mlpr/_tables')

modules = [
  'clocks',
]
foreach name : modules
  py.extension_module(name, name + '.pyx', subdir: 'mlpr/_tables', kwargs: compiled)
endforeach

subdir('doubts')
subdir('infer')
