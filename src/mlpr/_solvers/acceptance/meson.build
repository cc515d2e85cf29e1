sources = [
  '__init__.py',
  'frozen.py',
  'log_newton.py',
  'precise.py',
]
py.install_sources(sources, subdir: 'mlpr/_solvers/acceptance')

modules = [
  'conditioning',
  'singular',
  'traps',
  'verdict',
]
foreach name : modules
  py.extension_module(name, name + '.pyx', subdir: 'mlpr/_solvers/acceptance', kwargs: compiled)
endforeach
