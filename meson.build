project(
  'multilinear-pagerank',
  'c', 'cython',
  meson_version: '>=1.3',
  # gnu11 lets the compiler fuse multiply-adds; c11 is for compilers that have no gnu11.
  default_options: ['buildtype=release', 'c_std=gnu11,c11'],
)

py = import('python').find_installation(pure: false)
cc = meson.get_compiler('c')
cython = meson.get_compiler('cython')

numpy_include = run_command(
  py, '-c', 'import numpy; print(numpy.get_include())', check: true,
).stdout().strip()

# Cython looks up a cimport on its own Python's path, and the `cython` that Ninja runs may be
# another Python's: a pyenv shim of `ninja` puts that one's programs first. So the folders of the
# NumPy and SciPy that are probed here are named to it.
library_folders = run_command(
  py, '-c',
  '''
import pathlib, numpy, scipy
for library in numpy, scipy:
    print(pathlib.Path(library.__file__).parents[1])
''',
  check: true,
).stdout().splitlines()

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
  input: 'src/mlpr/_linalg/lapack_int.pxd.in',
  output: 'mlpr_lapack_int.pxd',
  configuration: {'BLAS_INT': lapack_int},
)

# Importing a module leaves the GIL off. docs/architecture.md says what that asks of the code.
freethreading = 'freethreading_compatible=True'
checked = get_option('boundscheck') ? 'True' : 'False'
add_project_arguments(
  '-I', meson.current_source_dir() / 'src',
  '-I', meson.current_build_dir(),
  '-I', library_folders[0],
  '-I', library_folders[1],
  '--shared=mlpr._runtime.cython_utility',
  '-X', 'language_level=3,cdivision=True,wraparound=False,autotestdict=False,auto_pickle=False',
  '-X', 'binding=False,emit_code_comments=False,embedsignature=True,embedsignature.format=clinic',
  '-X', freethreading,
  '-X', 'boundscheck=@0@,initializedcheck=@0@'.format(checked),
  language: 'cython',
)
add_project_arguments(
  '-I' + numpy_include,
  '-DNPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION',
  cc.get_supported_arguments('-fno-math-errno'),
  language: 'c',
)

if host_machine.system() == 'windows' and cc.get_id() == 'gcc'
  # There gcc aligns the stack to 16 bytes, yet some builds of it spill AVX registers as if to 32.
  unaligned = cc.get_supported_arguments('-Wa,-muse-unaligned-vector-move')
  add_project_arguments(unaligned, language: 'c')
endif

libraries = [cc.find_library('m', required: false)]
if get_option('old_glibc')
  subdir('tools/old_glibc')
endif

# What every compiled module shares.
compiled = {
  'include_directories': include_directories('src/mlpr/_runtime'),
  'dependencies': libraries,
  'install': true,
}

py.install_sources('src/_nx_mlpr.py')
subdir('src/mlpr')
