sources = [
  '__init__.py',
  'arrow.py',
  'cells.py',
  'clocks.pyi',
  'column_codes.py',
  'crosstab.py',
  'edges.py',
  'event_order.py',
  'extract.py',
  'flatten.py',
  'labels.py',
  'names.py',
  'objects.py',
  'paths.py',
  'reading.py',
  'sequences.py',
  'table.py',
  'times.py',
  'words.pyi',
]
py.install_sources(sources, subdir: 'mlpr/_input')

modules = [
  'clocks',
  'words',
]
foreach name : modules
  py.extension_module(name, name + '.pyx', subdir: 'mlpr/_input', kwargs: compiled)
endforeach

subdir('doubts')
subdir('infer')
