sources = [
  '__init__.py',
]
py.install_sources(sources, subdir: 'mlpr/_solvers/acceptance')

modules = [
  'conditioning',
  'traps',
  'verdict',
]
foreach name : modules
  py.extension_module(name, name + '.pyx', subdir: 'mlpr/_solvers/acceptance', kwargs: compiled)
endforeach
