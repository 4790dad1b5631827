# shellcheck shell=bash
# Sourced by the other scripts. Everything here writes to standard error and leaves standard input alone.

root=$(cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.." && pwd)
build_packages=(gcc libc6-dev cmake ninja-build pkg-config libjansson-dev libutf8proc-dev libpcre2-dev libzip-dev
    libmsgpack-dev libxml2-dev libcsv-dev libuchardet-dev libdivsufsort-dev libcurl4-openssl-dev libyaml-dev
    libmicrohttpd-dev libgnutls28-dev libsqlite3-dev)
test_packages=("${build_packages[@]}" g++ libcmocka-dev libopenblas-dev libxml2-utils libopenmpi-dev
    openmpi-bin python3)

# shellcheck source=scripts/packages.sh
source "$root/scripts/packages.sh"

want_typeface() {
    try_packages fonts-ebgaramond || echo "suppleo: going on without the workbench's typeface" >&2
}

# configure_and_make FOLDER "TARGET..." [CMAKE OPTION...]
configure_and_make() {
    if (($# > 2)) || [[ ! -f $1/build.ninja ]]; then cmake -S "$root" -B "$1" -G Ninja "${@:3}" || return 1; fi
    # shellcheck disable=SC2086 # the targets are words
    ninja -C "$1" $2
}

# build FOLDER "TARGET..." [CMAKE OPTION...]: brings the targets up to date, silently if they already are.
build() {
    local folder=$root/$1
    mkdir -p "$folder"
    [[ -f $folder/build.ninja ]] || want_typeface
    (
        flock 9 || true # several commands may start at once, and some file systems have no locks
        # A cache made for another path, as after moving the checkout, cannot be used.
        if [[ ! -f $folder/build.ninja ]] || ! grep -qsxF "CMAKE_HOME_DIRECTORY:INTERNAL=$root" "$folder/CMakeCache.txt"; then
            echo "suppleo: building in $folder" >&2
            rm -rf "$folder"/{CMakeCache.txt,CMakeFiles,build.ninja,cuda-toolkit}
        fi
        configure_and_make "$folder" "${@:2}" </dev/null >"$folder/build.log" 2>&1 && exit
        cat "$folder/build.log" >&2
        echo "suppleo: the build failed" >&2
        command -v dpkg-query >/dev/null || echo "suppleo: docs/installing.md lists the packages that it needs" >&2
        exit 1
    ) 9>"$folder/.lock" || exit 1
}

has_nvidia_driver() {
    [[ -e /proc/driver/nvidia/version || -e /dev/dxg ]] # the second is WSL's
}

find_nvcc() {
    PATH=$PATH${CUDA_HOME:+:$CUDA_HOME/bin}:/usr/local/cuda/bin command -v nvcc
}

# All that decides whether the module can be built: the toolkit, the host's compilers, the options and the sources.
describe_cuda_build() {
    stat -Lc '%n %s %Y' "$1"
    find /usr/bin -name 'g++*' | sort
    command -v g++
    echo "${CUDAHOSTCXX:-} ${NVCC_PREPEND_FLAGS:-} ${NVCC_APPEND_FLAGS:-} ${LIBRARY_PATH:-}"
    grep '^SUPPLEO_\(CUDA.*\|WERROR\):\(STRING\|BOOL\)' "$root/build/CMakeCache.txt"
    cat "$root"/kernels/cuda/*.* "$root"/kernels/*.h | cksum
}

# Builds the CUDA module in build/ wherever there is nvcc: a login node has no driver, and its jobs do.
# What has failed is not tried again until something that bears on it has changed.
build_cuda_module() (
    set +e
    folder=$root/build
    options=()
    [[ ${SUPPLEO_CUDA:-ON} != OFF ]] && ! grep -qix 'SUPPLEO_CUDA:BOOL=OFF' "$folder/CMakeCache.txt" || exit 0
    nvcc=$(find_nvcc) || nvcc=$(sed -n 's/^SUPPLEO_NVCC:[A-Z]*=//p' "$folder/CMakeCache.txt")
    [[ -x $nvcc ]] || exit 0
    exec 9>"$folder/.lock"
    flock 9
    [[ -f $folder/cuda-failed && $(<"$folder/cuda-failed") == "$(describe_cuda_build "$nvcc")" ]] && exit 0
    rm -f "$folder/cuda-failed"
    if [[ ! -f $folder/libsuppleo-cuda.so || $(cat "$folder/cuda-toolkit" 2>/dev/null) != "$nvcc" ]]; then
        echo "suppleo: compiling the CUDA kernels with $nvcc, which takes a few minutes (SUPPLEO_CUDA=OFF skips it)" >&2
        options=("-DSUPPLEO_NVCC=$nvcc" -USUPPLEO_CUDA_PROBED)
    fi
    if configure_and_make "$folder" cuda_module "${options[@]}" </dev/null >"$folder/cuda.log" 2>&1; then
        echo "$nvcc" >"$folder/cuda-toolkit"
        exit 0
    fi
    rm -f "$folder/libsuppleo-cuda.so" # it is from other sources, or another toolkit
    describe_cuda_build "$nvcc" >"$folder/cuda-failed"
    reason=$(sed -n 's/^-- No CUDA module: //p' "$folder/cuda.log" | tail -n 1)
    echo "suppleo: going on without the CUDA module: ${reason:-$nvcc cannot compile it; see $folder/cuda.log}." \
        "It is tried again with another toolkit, or once $folder/cuda-failed is removed." >&2
)

# python_environment NAME REQUIREMENTS: makes .venv-NAME if need be, and prints the folder of its commands.
# Set SUPPLEO_VENVS to keep them outside the checkout.
python_environment() {
    local folder=${SUPPLEO_VENVS:-$root}/.venv-$1
    if ! cmp -s "$2" "$folder/requirements.txt"; then
        need_packages python3 python3-venv
        python3 -m venv "$folder" >&2 && "$folder/bin/pip" install -q -r "$2" </dev/null >&2 || exit 1
        cp "$2" "$folder/requirements.txt"
    fi
    echo "$folder/bin"
}
