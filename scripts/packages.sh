# shellcheck shell=bash
# Debian's and Ubuntu's packages: installed by root, and unpacked in the checkout for anyone else.
# setup.sh sources this, and sets $root.

unpacked=${root:?}/build/packages

# private_apt FOLDER ARGUMENT...: apt-get with lists and a cache of its own, and sources too if FOLDER has a sources.list.
private_apt() {
    local options=(-qq -o "Dir::State::Lists=$1/lists" -o "Dir::Cache=$1/cache" -o Debug::NoLocking=1
        -o "APT::Sandbox::User=$(id -un 2>/dev/null)" -c "$1/apt.conf")
    [[ ! -f $1/sources.list ]] || options+=(-o "Dir::Etc::SourceList=$1/sources.list" -o Dir::Etc::SourceParts=-)
    mkdir -p "$1"/{lists,cache/archives}/partial
    # The machine's hooks are for its own lists.
    printf '#clear APT::Update::%s;\n' Pre-Invoke Post-Invoke Post-Invoke-Success >"$1/apt.conf"
    apt-get "${options[@]}" "${@:2}"
}

# download_from_debian FOLDER "RELEASE SECTION" NAME...: from the mirror that this machine uses, or DEBIAN_MIRROR.
download_from_debian() {
    # shellcheck disable=SC2016 # apt's own variable
    local mirror=${DEBIAN_MIRROR:-$(apt-get indextargets --no-release-info --format '$(REPO_URI)' | grep -m 1 '/debian/$')}
    if [[ -z $mirror ]]; then
        echo "suppleo: this machine uses no Debian mirror: name one in DEBIAN_MIRROR" >&2
        return 1
    fi
    mkdir -p "$1"
    echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $2" >"$1/sources.list"
    (cd "$1" && private_apt "$1" update && private_apt "$1" -o Dir::State::status=/dev/null download "${@:3}") >&2
}

# relocate FOLDER: makes what was unpacked there refer to its own files, and to the system's for the rest.
relocate() {
    local link target file path
    while IFS= read -r -d '' link; do
        target=$(readlink "$link")
        [[ $target != "$1"/* ]] || continue
        [[ $target == /* ]] || target=$(realpath -ms "$(dirname "${link#"$1"}")/$target")
        [[ ! -e $1$target ]] || target=$1$target
        ln -sfn "$target" "$link"
    done < <(find "$1" -type l \( -lname '/*' -o -xtype l \) -print0)
    find "$1" -name '*.pc' -type f -exec sed -i -E "s|^([a-z_]+)=/usr|\1=${1// /\\\\ }/usr|" {} +
    # Some libraries are scripts for the linker, which name others.
    find "$1" -name '*.so' -type f -size -4 -exec grep -lZ '^/\* GNU ld script' {} + | while IFS= read -r -d '' file; do
        grep -oP '(?<= )/(usr|lib)\S+' "$file" | while read -r path; do
            [[ ! -e $1$path ]] || sed -i "s| $path | \"$1$path\" |" "$file"
        done
    done || true
}

# Puts the unpacked packages within reach of the shell, the compiler and CMake.
use_unpacked() {
    [[ -f $unpacked/installed && $PATH != *"$unpacked/usr/bin"* ]] || return 0
    local triplet
    triplet=$(uname -m)-linux-gnu
    export SUPPLEO_UNPACKED_LIBRARIES=$unpacked/usr/lib/$triplet:$unpacked/lib/$triplet:$unpacked/usr/lib
    export PATH=$PATH:$unpacked/usr/bin:$unpacked/bin
    export LD_LIBRARY_PATH=${LD_LIBRARY_PATH:+$LD_LIBRARY_PATH:}$SUPPLEO_UNPACKED_LIBRARIES
    export LIBRARY_PATH=${LIBRARY_PATH:+$LIBRARY_PATH:}$SUPPLEO_UNPACKED_LIBRARIES
    export C_INCLUDE_PATH=${C_INCLUDE_PATH:+$C_INCLUDE_PATH:}$unpacked/usr/include/$triplet:$unpacked/usr/include
    export PKG_CONFIG_PATH=${PKG_CONFIG_PATH:+$PKG_CONFIG_PATH:}$unpacked/usr/lib/$triplet/pkgconfig:$unpacked/usr/lib/pkgconfig:$unpacked/usr/share/pkgconfig
    export CMAKE_PREFIX_PATH=${CMAKE_PREFIX_PATH:+$CMAKE_PREFIX_PATH:}$unpacked/usr
}

# missing_packages NAME...
missing_packages() {
    local name present
    present=$(dpkg-query -W -f '${db:Status-Status} ${Package}\n' "$@" 2>/dev/null
        sed 's/^/installed /' "$unpacked/installed" 2>/dev/null) || true
    for name in "$@"; do
        grep -qxF "installed $name" <<<"$present" || echo "$name"
    done
}

# Never asks for a password.
install_packages() {
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
    if ((EUID != 0)); then
        sudo -n true 2>/dev/null || return 1
        apt=(sudo -n "${apt[@]}")
    fi
    echo "suppleo: installing $*"
    "${apt[@]}" update || true # one unreachable source need not stop the rest
    "${apt[@]}" install -y --no-install-recommends "$@"
}

# With all that they need and the system lacks. What the system has in an older version is left to it.
unpack_packages() {
    local state=$unpacked/apt archive name
    echo "suppleo: unpacking $* in $unpacked, which needs no root"
    mkdir -p "$unpacked" && echo "$unpacked" >"$unpacked/place" || return 1
    [[ -n $(find "$state/updated" -mmin -60 2>/dev/null) ]] || { private_apt "$state" update && touch "$state/updated"; } || true
    private_apt "$state" install -y --download-only --no-install-recommends "$@" || { rm -f "$state/updated" && return 1; }
    : >"$state/new"
    for archive in "$state"/cache/archives/*.deb; do
        name=$(basename "${archive%_*_*}")
        [[ -n $(missing_packages "$name") ]] || continue
        dpkg-deb --vextract "$archive" "$unpacked" >"$state/$name.files" && echo "$name" >>"$state/new" || return 1
    done
    relocate "$unpacked" && cat "$state/new" >>"$unpacked/installed"
}

# try_packages NAME...: gets those that are missing. On other systems they are left to the user.
try_packages() {
    command -v dpkg-query >/dev/null && [[ -n $(missing_packages "$@") ]] || return 0
    mkdir -p "$root/build"
    (
        flock 9 || true # several commands may start at once, and some file systems have no locks
        mapfile -t missing < <(missing_packages "$@")
        ((${#missing[@]} == 0)) || install_packages "${missing[@]}" || unpack_packages "${missing[@]}"
    ) 9>"$root/build/.packages.lock" </dev/null >&2 || return 1
    use_unpacked
}

need_packages() {
    try_packages "$@" && return
    echo "suppleo: packages could not be fetched; an administrator can run: apt-get install $(missing_packages "$@" | xargs)" >&2
    exit 1
}

# What was unpacked holds its own path, so it does not survive a move of the checkout.
if [[ -f $unpacked/place && $(<"$unpacked/place") != "$unpacked" ]]; then rm -rf "$unpacked"; fi
use_unpacked
