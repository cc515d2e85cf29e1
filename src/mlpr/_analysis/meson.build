sources = [
  '__init__.py',
  'adjoint_calls.pyi',
  'all_solutions.py',
  'certify.py',
  'curve_points.pyi',
  'face.py',
  'factors.py',
  'frozen_chain.pyi',
  'gradient.py',
  'homotopy.pyi',
  'likelihood_ratio.py',
  'order.py',
  'stability.py',
  'trace.py',
  'uniqueness.py',
]
py.install_sources(sources, subdir: 'mlpr/_analysis')

modules = [
  'adjoint',
  'adjoint_calls',
  'curve_points',
  'frozen_chain',
  'homotopy',
]
foreach name : modules
  py.extension_module(name, name + '.pyx', subdir: 'mlpr/_analysis', kwargs: compiled)
endforeach
