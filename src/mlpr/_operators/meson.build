sources = [
  '__init__.py',
  'foreign.pyi',
  'matrix_free.pyi',
  'pair_chain.pyi',
  'pair_index.pyi',
  'sparse.pyi',
  'sparse_block.pyi',
  'sparse_pairs.pyi',
]
py.install_sources(sources, subdir: 'mlpr/_operators')

modules = [
  'foreign',
  'matrix_free',
  'pair_chain',
  'pair_index',
  'sparse',
  'sparse_block',
  'sparse_pairs',
  'sparse_reach',
]
foreach name : modules
  py.extension_module(name, name + '.pyx', subdir: 'mlpr/_operators', kwargs: compiled)
endforeach
