project(
  'multilinear-pagerank',
  'c', 'cython',
  meson_version: '>=1.3',
  # gnu11 lets the compiler fuse multiply-adds; c11 is for compilers that have no gnu11.
  default_options: ['buildtype=release', 'c_std=gnu11,c11'],
)

fs = import('fs')
py = import('python').find_installation(pure: false)
cc = meson.get_compiler('c')
cython = meson.get_compiler('cython')

numpy_include = run_command(
  py, '-c', 'import numpy; print(numpy.get_include())', check: true,
).stdout().strip()

# SciPy 1.18 and later name LAPACK's integer, which has 64 bits in some builds.
lapack_int = run_command(
  py, '-c',
  '''
import pathlib, scipy
declared = pathlib.Path(scipy.__file__).with_name("linalg").joinpath("cython_lapack.pxd").read_text()
print("from scipy.linalg.cython_lapack cimport blas_int" if "blas_int" in declared else "ctypedef int blas_int")
''',
  check: true,
).stdout().strip()
configure_file(
  input: 'src/mlpr/_native/lapack_int.pxd.in',
  output: 'mlpr_lapack_int.pxd',
  configuration: {'BLAS_INT': lapack_int},
)

checked = get_option('boundscheck') ? 'True' : 'False'
add_project_arguments(
  '-I', meson.current_source_dir() / 'src',
  '-I', meson.current_build_dir(),
  '-X', 'language_level=3,cdivision=True,wraparound=False,autotestdict=False,auto_pickle=False',
  '-X', 'boundscheck=@0@,initializedcheck=@0@'.format(checked),
  language: 'cython',
)
add_project_arguments(
  '-I' + numpy_include,
  '-DNPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION',
  cc.get_supported_arguments('-fno-math-errno'),
  language: 'c',
)

# Each compiled module, with the C files that it links.
modules = {
  '_core': ['_native/vector.c'],
  'cython_api': [],
  '_native/anderson': [],
  '_native/arclength': [],
  '_native/arrays': [],
  '_native/batch': [],
  '_native/continuation': [],
  '_native/cycles': [],
  '_native/dispatch': [],
  '_native/driver': [],
  '_native/fixed_point': [],
  '_native/foreign': [],
  '_native/homotopy': [],
  '_native/kernels': [],
  '_native/krylov': [],
  '_native/lapack': [],
  '_native/newton': [],
  '_native/perron': [],
  '_native/sparse': [],
  '_native/sparse_build': [],
  '_native/threads': [],
  '_native/tokens': [],
  '_native/tracker': [],
}

# Sources that stay out of the wheel. The loop adds those of each module.
private = [
  '_native/lapack_int.pxd.in',
  '_native/level1.pxd',
  '_native/platform.h',
  '_native/status.pxd',
  '_native/system.pxd',
  '_native/vector.h',
  '_native/vector_dense.h',
  '_native/vector_lanes.h',
  '_native/vector_lu.h',
]

foreach name, c_files : modules
  private += c_files + [name + '.pyx'] + (name == 'cython_api' ? [] : [name + '.pxd'])
  sources = []
  foreach file : [name + '.pyx'] + c_files
    sources += 'src/mlpr' / file
  endforeach
  py.extension_module(
    fs.name(name),
    sources,
    include_directories: 'src/mlpr/_native',
    dependencies: cc.find_library('m', required: false),
    subdir: fs.parent('mlpr' / name),
    install: true,
  )
endforeach

install_subdir(
  'src/mlpr',
  install_dir: py.get_install_dir(),
  install_tag: 'python-runtime',
  exclude_files: private,
)
