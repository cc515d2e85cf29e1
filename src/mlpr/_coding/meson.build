sources = [
  '__init__.py',
  'arrow.py',
  'coded.py',
  'event_order.py',
  'event_sort.pyi',
  'flatten.py',
  'growing.py',
  'integer_codes.pyi',
  'label_order.pyi',
  'labels.py',
  'numbering.py',
  'object_codes.pyi',
  'recode.pyi',
  'text_codes.py',
  'words.pyi',
]
py.install_sources(sources, subdir: 'mlpr/_coding')

modules = [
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
  py.extension_module(name, name + '.pyx', subdir: 'mlpr/_coding', kwargs: compiled)
endforeach
