#!/bin/sh
# Run the tests on a build with bounds checks, AddressSanitizer and UBSan. Needs Linux and gcc.
set -eu
cd "$(dirname "$0")/.."
venv=.venv-sanitize
reports="$PWD/$venv/reports"

# Python's own flags make signed overflow defined, but ours do not, so UBSan reports it.
make "$venv/.test" VENV="$venv" SETUP_ARGS="-Csetup-args=-Dboundscheck=true \
    -Csetup-args=-Db_sanitize=address,undefined -Csetup-args=-Db_lundef=false \
    -Csetup-args=-Doptimization=1 -Csetup-args=-Ddebug=true"
PATH="$PWD/$venv/bin:$PATH"
# Compile now, and not on import: the tools should not run under the sanitizer.
ninja -C "$venv/build"

# Python is not linked with the run-time library, which must come first; it in turn must find the
# C++ library at start-up to follow SciPy's exceptions. Python frees little at exit, hence no leak
# check. Reports go to files, so that one from a child process cannot pass unseen.
rm -rf "$reports"
mkdir "$reports"
status=0
LD_PRELOAD="$(${CC:-cc} -print-file-name=libasan.so) $(${CC:-cc} -print-file-name=libstdc++.so.6)" \
ASAN_OPTIONS="detect_leaks=0:allocator_may_return_null=1:log_path='$reports/address'" \
UBSAN_OPTIONS="print_stacktrace=1:halt_on_error=1:log_path='$reports/undefined'" \
PYTHONMALLOC=malloc \
    python -m pytest "$@" || status=$?

if grep -rlE "ERROR: AddressSanitizer|runtime error" "$reports"; then
    cat "$reports"/*
    exit 1
fi
exit "$status"
