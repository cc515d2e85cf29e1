#!/bin/sh
# Run the tests of the wheel in dist/ on the real glibc 2.17 of CentOS 7, which conda-forge has.
# The arguments go to pytest. All is kept in build/glibc, and the system is not changed.
set -eu
cd "$(dirname "$0")/../.."
. tools/needs.sh
version=$(python -c 'import sysconfig; print(sysconfig.get_python_version())')
root="$PWD/build/glibc/python$version"
old="$root/x86_64-conda-linux-gnu/sysroot/lib64"
old_python="$root/bin/python$version"

if [ ! -e "$root/ready" ]; then
    echo "Fetching Python and glibc 2.17 into build/glibc."
    rm -rf "$root"
    CONDA_OVERRIDE_GLIBC=2.17 conda_create "$root" "python=$version" pip libstdcxx \
        sysroot_linux-64=2.17
    # A copy is changed, as the file may be a link into conda's cache.
    patchelf --set-interpreter "$old/ld-linux-x86-64.so.2" --output "$root/bin/changed" "$old_python"
    patchelf --force-rpath --set-rpath "$old:$root/lib" "$root/bin/changed"
    chmod +x "$root/bin/changed"
    mv "$root/bin/changed" "$old_python"
    touch "$root/ready"
fi
"$old_python" -c 'import os; assert os.confstr("CS_GNU_LIBC_VERSION") == "glibc 2.17"'
if ! cmp -s pyproject.toml "$root/installed.toml"; then
    "$old_python" tools/install_test_libraries.py
    cp pyproject.toml "$root/installed.toml"
fi
"$old_python" -m pip install -qq --disable-pip-version-check --force-reinstall --no-deps dist/*.whl
"$old_python" -m pytest -p no:cacheprovider "$@"
