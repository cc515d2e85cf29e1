sources = [
  '__init__.py',
  'batch.py',
  'batch_loop.pyi',
  'calls.pyi',
  'driver.pyi',
  'higher_order.py',
  'options.py',
  'single_steps.pyi',
  'solve.py',
]
py.install_sources(sources, subdir: 'mlpr/_solvers')

modules = [
  'anderson',
  'arclength',
  'automatic',
  'batch_loop',
  'calls',
  'continuation',
  'contraction',
  'dispatch',
  'driver',
  'first_order',
  'fixed_point',
  'minimal',
  'newton',
  'perron',
  'setups',
  'single_steps',
  'tracker',
  'walk',
]
foreach name : modules
  py.extension_module(name, name + '.pyx', subdir: 'mlpr/_solvers', kwargs: compiled)
endforeach

subdir('acceptance')
