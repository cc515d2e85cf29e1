sources = [
  '__init__.py',
  'arrays.pyi',
  'checks.py',
  'cutoffs.pyi',
  'display.py',
  'machine.py',
  'optional.py',
  'pipeline.py',
  'progress.py',
  'silence.py',
  'threads.pyi',
  'windows.py',
]
py.install_sources(sources, subdir: 'mlpr/_runtime')

modules = [
  'arrays',
  'compensated',
  'cutoffs',
  'threads',
  'workspace',
]
foreach name : modules
  py.extension_module(name, name + '.pyx', subdir: 'mlpr/_runtime', kwargs: compiled)
endforeach

# The support code that Cython would otherwise copy into each module.
utility = custom_target(
  output: 'cython_utility.c',
  command: [cython.cmd_array(), '-X', freethreading, '--generate-shared=@OUTPUT@'],
)
py.extension_module('cython_utility', utility, subdir: 'mlpr/_runtime', install: true)
