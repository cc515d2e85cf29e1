sources = [
  '__init__.py',
  'arrow.py',
  'clocks.pyi',
  'column_codes.py',
  'columns.py',
  'crosstab.py',
  'edges.py',
  'ends.py',
  'event_order.py',
  'extract.py',
  'flatten.py',
  'kinds.py',
  'labels.py',
  'names.py',
  'objects.py',
  'padding.py',
  'paths.py',
  'roles.py',
  'sequences.py',
  'steps.py',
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
