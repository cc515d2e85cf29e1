#!/bin/sh
# Fetch a Python from conda-forge, such as 3.14 or the free-threaded 3.14t, build a wheel for it,
# install that, and run the tests. Further arguments go to pytest. All is kept in build/pythonX.Y,
# so a second run compiles only what has changed.
set -eu
cd "$(dirname "$0")/.."
. tools/needs.sh
version=$1
shift
folder="$PWD/build/python$version"
PATH="$folder/venv/bin:$PATH"
install="python -m pip install -qq --disable-pip-version-check"

if [ ! -e "$folder/venv/pyvenv.cfg" ]; then
    echo "Fetching Python $version into build/python$version."
    rm -rf "$folder"
    case $version in
    *t) conda_create "$folder/python" "python-freethreading=${version%t}" ;;
    *) conda_create "$folder/python" "python-gil=$version" ;;
    esac
    "$folder/python/bin/python" -m venv "$folder/venv"
fi
if ! cmp -s pyproject.toml "$folder/installed.toml"; then
    python tools/install_test_libraries.py
    cp pyproject.toml "$folder/installed.toml"
fi

echo "Compiling for $(python -VV)."
$install --force-reinstall --no-deps --no-build-isolation -Cbuild-dir="$folder/build" \
    ${JOBS:+-Ccompile-args=-j$JOBS} .
python -m pytest -p no:cacheprovider "$@"
