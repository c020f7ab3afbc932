#!/usr/bin/env bash
# Builds the kernels for 64-bit ARM, and runs the tests of their vector loops under qemu-user.
# It needs Debian, with gcc-aarch64-linux-gnu and qemu-user; all else goes into build/arm.
set -euo pipefail
cd "$(dirname "$0")/.."
python=$PWD/.venv/bin/python work=$PWD/build/arm
version=$("$python" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
root=$work/root

if [ ! -d "$work/packages" ]; then
    mkdir -p "$work"/apt/{lists,archives}/partial "$root"
    touch "$work/apt/status"
    apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64
        -o Dir::State="$work/apt" -o Dir::State::status="$work/apt/status" -o Dir::Cache="$work/apt")
    "${apt[@]}" update
    "${apt[@]}" install --download-only --no-install-recommends \
        "python$version" "libpython$version-dev" libstdc++6
    for package in "$work"/apt/archives/*.deb; do dpkg -x "$package" "$root"; done
    "$python" -m pip install -q --target "$work/packages" --only-binary :all: \
        --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
        numpy scipy click regex tqdm backports.zstd pytest hypothesis
fi

mkdir -p "$work/tree"
git ls-files -co --exclude-standard | tar -c -T - | tar -x -C "$work/tree"
cd "$work/tree"
CC="aarch64-linux-gnu-gcc -I$root/usr/include/python$version -idirafter $root/usr/include" \
    LDSHARED="aarch64-linux-gnu-gcc -shared" SETUPTOOLS_EXT_SUFFIX=.so \
    "$python" setup.py -q build_ext -i
[ $# -gt 0 ] || set -- tests/trellis/test_{functions,exactness,best_paths,force_align}.py \
    tests/hmm/test_worked_answers.py tests/lattice/test_warping.py \
    tests/align/{hmm,fertility} tests/align/ibm/test_ibm.py tests/models/test_released.py
SEQMODELS_DATA= PYTHONHOME=$root/usr PYTHONPATH=$work/packages \
    qemu-aarch64 -L "$root" "$root/usr/bin/python$version" -m pytest -q "$@"
