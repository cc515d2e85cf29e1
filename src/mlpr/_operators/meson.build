sources = [
  '__init__.py',
  'banding.pyi',
  'block_chain.pyi',
  'foreign.pyi',
  'grams.pyi',
  'histories.pyi',
  'history_chain.pyi',
  'matrix_free.pyi',
  'sparse.pyi',
  'sparse_block.pyi',
]
py.install_sources(sources, subdir: 'mlpr/_operators')

modules = [
  'banding',
  'block_chain',
  'foreign',
  'grams',
  'histories',
  'history_chain',
  'matrix_free',
  'sparse',
  'sparse_adjoint',
  'sparse_block',
  'sparse_bound',
  'sparse_reach',
  'transposed_chain',
]
foreach name : modules
  py.extension_module(name, name + '.pyx', subdir: 'mlpr/_operators', kwargs: compiled)
endforeach
