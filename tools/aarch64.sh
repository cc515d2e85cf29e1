#!/bin/sh
# Cross-compile for 64-bit ARM, and run the tests of the compiled code on Debian's Python under
# qemu. The arguments replace those tests. All is kept in build/aarch64, so a second run compiles
# only what has changed.
set -eu
cd "$(dirname "$0")/.."
. tools/needs.sh
for program in aarch64-linux-gnu-gcc qemu-aarch64 mmdebstrap; do
    needs $program gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user mmdebstrap
done
folder="$PWD/build/aarch64"
root="$folder/root"
# Python finds its library from this path, and the tests start child processes through it.
arm_python="$root/usr/bin/python"
install="python -m pip install -qq --disable-pip-version-check"

if [ ! -e "$folder/cross.ini" ]; then
    echo "Fetching Python and the libraries for ARM into build/aarch64."
    rm -rf "$folder"
    mkdir -p "$folder"
    # This only unpacks the packages: it runs none of their scripts.
    mmdebstrap --quiet --variant=extract --mode=chrootless --skip=check/chrootless \
        --architectures=arm64 --include=python3,libpython3-dev,libstdc++6 bookworm "$root"
    $install --target "$root/usr/lib/python3/dist-packages" --only-binary=:all: \
        --python-version 3.11 --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
        numpy scipy pandas polars pyarrow networkx pytest hypothesis python-flint
    cat >"$arm_python" <<END
#!/bin/sh
exec "$(command -v qemu-aarch64)" -L "$root" -0 "$arm_python" "$root/usr/bin/python3.11" "\$@"
END
    chmod +x "$arm_python"
    cat >"$folder/cross.ini" <<END
[binaries]
c = 'aarch64-linux-gnu-gcc'
python = '$arm_python'
exe_wrapper = ['qemu-aarch64', '-L', '$root']

[built-in options]
c_args = ['-idirafter', '$root/usr/include']

[host_machine]
system = 'linux'
cpu_family = 'aarch64'
cpu = 'aarch64'
endian = 'little'
END
fi

echo "Compiling for ARM."
$install --target "$root/usr/lib/python3/dist-packages" --upgrade --no-deps --no-build-isolation \
    -Cbuild-dir="$folder/build" -Csetup-args="--cross-file=$folder/cross.ini" .

# qemu ignores limits on memory, and itself fails in a fork among busy threads. The other tests left
# out would take it many minutes.
slow="a_million_solves or a_large or a_long or every_alpha_and_size"
[ $# -gt 0 ] || set -- tests/runtime tests/solvers tests/analysis tests/tensor \
    tests/io/test_tokens.py tests/test_kernels.py -k "not (ulimit or forked_in_mid_solve or $slow)"
"$arm_python" -m pytest -p no:cacheprovider "$@"
