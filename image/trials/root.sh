# shellcheck shell=bash
# Shared by the trials: a Debian Trixie arm64 root, built once, with the committed release installed.
#   CACHE   where roots are kept (default ~/.cache/ldwbox-arm64)
#   MIRROR  a Debian mirror (default: the one that this machine's apt uses)
#   PYTHON  a Python with pip, to build the release

trials=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")
cache=${CACHE:-$HOME/.cache/ldwbox-arm64}
# shellcheck disable=SC2016
mirror=${MIRROR:-$(apt-get indextargets --format '$(LABEL) $(REPO_URI)' | awk '$1 == "Debian" && !seen++ { print $2 }')}
: "${mirror:?set MIRROR to a Debian mirror}"

if [[ -z ${LDWBOX_IN_NAMESPACE:-} ]]; then
    LDWBOX_IN_NAMESPACE=1 exec "$trials/in-arm64-namespace" "$0" "$@"
fi

# bootstrap NAME VARIANT PACKAGES [ARCHITECTURE [MMDEBSTRAP OPTION]]
bootstrap() {
    [[ ! -d $cache/$1 ]] || return 0
    mkdir -p "$cache"
    rm -rf "$cache/$1.part"
    mmdebstrap --mode=root --architectures="${4:-arm64}" --variant="$2" --skip=output/dev \
        --dpkgopt=force-unsafe-io --include="$3" "${@:5}" trixie "$cache/$1.part" "deb $mirror trixie main"
    mv "$cache/$1.part" "$cache/$1"
}

# installed_root DIR [INSTALLER OPTION]: leaves the root in DIR/root.
installed_root() {
    local work=$1 release_file
    shift
    bootstrap base apt "$(paste -sd, "$trials/../packages.txt")"
    rm -rf "$work"
    mkdir -p "$work/unpacked"
    release_file=$("$trials/../build-release" "$work")
    tar --extract --strip-components=1 --file "$release_file" --directory "$work/unpacked"
    cp -a "$cache/base" "$work/root"
    run_installer "$work" "$@"
}

# run_installer DIR [INSTALLER OPTION]: that of DIR/unpacked, into DIR/root.
run_installer() {
    local work=$1
    shift
    mkdir -p "$work/root/boot/firmware"
    echo 'arm_64bit=1' >"$work/root/boot/firmware/config.txt"
    echo 'root=/dev/mmcblk0p2 rootwait' >"$work/root/boot/firmware/cmdline.txt"
    mount --rbind /dev "$work/root/dev"
    mount --types proc proc "$work/root/proc"
    mount --types tmpfs tmpfs "$work/root/dev/shm"
    "$work/unpacked/install" --root "$work/root" "$@"
}
