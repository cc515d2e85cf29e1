sources = [
  '__init__.py',
  'arrow.py',
  'cells.py',
  'clocks.pyi',
  'column_codes.py',
  'crosstab.py',
  'edges.py',
  'event_order.py',
  'event_sort.pyi',
  'extract.py',
  'flatten.py',
  'growing.py',
  'integer_codes.pyi',
  'label_order.pyi',
  'labels.py',
  'names.py',
  'numbering.py',
  'object_codes.pyi',
  'objects.py',
  'paths.py',
  'reading.py',
  'recode.pyi',
  'sequences.py',
  'table.py',
  'text_codes.py',
  'times.py',
  'words.pyi',
]
py.install_sources(sources, subdir: 'mlpr/_input')

modules = [
  'clocks',
  'event_sort',
  'integer_codes',
  'key_sort',
  'label_order',
  'object_codes',
  'ranges',
  'recode',
  'words',
]
foreach name : modules
  py.extension_module(name, name + '.pyx', subdir: 'mlpr/_input', kwargs: compiled)
endforeach

subdir('doubts')
subdir('infer')
