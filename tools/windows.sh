#!/bin/sh
# Cross-compile a wheel for 64-bit Windows with MinGW, install it in Windows Python under wine, and
# run the tests there. The arguments go to pytest. All is kept in build/windows, so a second run
# compiles only what has changed.
set -eu
cd "$(dirname "$0")/.."
. tools/needs.sh
compiler=x86_64-w64-mingw32-gcc
for program in $compiler wine; do
    needs $program gcc-mingw-w64-x86-64 wine wine64
done
folder="$PWD/build/windows"
# On an older Python, Dask waits for ever for a clock as coarse as that of real Windows.
version=3.13
digits=$(echo $version | tr -d .)
root="$folder/python$version"

# wine's own C library lacks functions that NumPy calls, so Microsoft's is used.
export WINEPREFIX="$folder/wine" WINEDEBUG=-all WINEDLLOVERRIDES="ucrtbase=n,b;mscoree,mshtml="
export LC_ALL=C.UTF-8
unset DISPLAY WAYLAND_DISPLAY
# Debian's `wine` is a script that asks at every start for the 32-bit loader, which is not needed.
wine=$(command -v /usr/lib/wine/wine64 || command -v wine)

# Under wine, Python starts only if its standard streams are pipes.
windows() {
    { : | "$wine" "$@" 2>&1 && echo 0 >"$folder/status" || echo $? >"$folder/status"; } | cat
    return "$(cat "$folder/status")"
}

if [ ! -e "$root/ready" ]; then
    echo "Fetching Python for Windows into build/windows."
    rm -rf "$root"
    CONDA_OVERRIDE_WIN=10 conda_create "$root" --platform win-64 "python=$version"
    # Windows would take this for Lib.
    rm -rf "${root:?}/lib"
    windows winecfg -v win10
    # wine 8 lacks what these two need, and Python can do without them.
    rm "$root/DLLs/_wmi.pyd"
    echo "import _winapi; del _winapi.CopyFile2" >"$root/Lib/site-packages/sitecustomize.py"
    windows "$root/python.exe" -m ensurepip
    # Polars draws random bytes from a library of Windows 10 that wine 8 lacks.
    system="$WINEPREFIX/drive_c/windows/system32"
    [ -e "$system/bcryptprimitives.dll" ] ||
        $compiler -shared -o "$system/bcryptprimitives.dll" -x c - -ladvapi32 <<END
unsigned char SystemFunction036(void *bytes, unsigned count);
int ProcessPrng(void *bytes, unsigned long long count) { return SystemFunction036(bytes, count); }
END
    touch "$root/ready"
fi
if ! cmp -s pyproject.toml "$root/installed.toml"; then
    echo "Installing the libraries for Windows."
    windows "$root/python.exe" tools/install_test_libraries.py
    cp pyproject.toml "$root/installed.toml"
fi

# Meson asks this Python where its headers and libraries are, and must hear of them by our paths.
# It would look for Python's own library by its name on Linux, so the cross file names that.
cat >"$folder/python" <<END
#!/bin/sh
: | "$wine" "$root/python.exe" "\$@" 2>&1 | tr -d '\r' |
    sed -E 's|\\\\+|/|g; s|[Zz]:/|/|g; s|("link_libpython": )true|\\1false|'
END
chmod +x "$folder/python"
# Debian's MinGW links to the old msvcrt.dll, but Python uses the Universal C Runtime.
$compiler -dumpspecs | sed 's/-lmsvcrt/-lucrt/' >"$folder/ucrt.specs"
# Meson would try Cython's output with the headers of its own Python, so the right ones come first.
cat >"$folder/cross.ini" <<END
[binaries]
c = ['$compiler', '-specs=$folder/ucrt.specs', '-D_UCRT', '-I$root/include']
python = '$folder/python'

[built-in options]
c_link_args = ['-static-libgcc', '-s', '$root/python$digits.dll']

[properties]
needs_exe_wrapper = true

[host_machine]
system = 'windows'
cpu_family = 'x86_64'
cpu = 'x86_64'
endian = 'little'
END

echo "Compiling for Windows."
rm -f "$folder"/*.whl
_PYTHON_HOST_PLATFORM=win-amd64 python -m pip wheel -q --disable-pip-version-check --no-deps \
    --no-build-isolation --wheel-dir "$folder" -Cbuild-dir="$folder/build$version" \
    -Csetup-args="--cross-file=$folder/cross.ini" ${JOBS:+-Ccompile-args=-j$JOBS} .
# meson-python has named the wheel for the Python that ran the build.
wheel=$(python -m wheel tags --remove --python-tag cp$digits --abi-tag cp$digits "$folder"/*.whl)
echo "Built build/windows/$wheel."

windows "$root/python.exe" -m pip install -qq --disable-pip-version-check --force-reinstall \
    --no-deps --no-warn-script-location "Z:$folder/$wheel"
windows "$root/Scripts/mlpr.exe" solve examples/trips.csv --top 3
[ -z "${MLPR_DATA:-}" ] || MLPR_DATA="Z:$(realpath "$MLPR_DATA")"
windows "$root/python.exe" -m pytest -p no:cacheprovider "$@"
