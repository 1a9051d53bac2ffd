#!/bin/sh
# Runs Debian 13's Blender 4.3 on a virtual screen, in the current folder. It needs root, and
# debian_packages.sh.
#
#   debian_blender.sh --install      builds the chroot, once; about 2 GB
#   debian_blender.sh ARGUMENTS...   Blender's own arguments
set -eu
jail=${VCACHE_CHROOT:-/var/cache/vcache/trixie}

install_chroot() {
    export DEBIAN_FRONTEND=noninteractive
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1)
    rm -rf "$jail"
    mkdir -p "$jail"
    debootstrap --variant=minbase trixie "$jail" "$mirror" >/dev/null
    echo force-unsafe-io >"$jail/etc/dpkg/dpkg.cfg.d/quick"
    chroot "$jail" sh -c 'apt-get update -qq && apt-get install -qq -y --no-install-recommends \
        blender python3-numpy python3-pip python3-requests xvfb xauth imagemagick \
        libegl1 libglx-mesa0 libgl1-mesa-dri' >/dev/null
    touch "$jail/installed"
}

if [ "${1:-}" = --install ]; then
    [ -e "$jail/installed" ] || install_chroot
    exit
fi

# Copies and no mount, which containers refuse. Blender's home is in the copy, so it starts fresh.
copy=$(mktemp -d "$jail/tmp/vcache.XXXXXX")
trap 'rm -rf "$copy"' EXIT
cp -a . "$copy"
inside=${copy#"$jail"}
status=0
chroot "$jail" env -i -C "$inside" HOME="$inside/home" LANG=C.UTF-8 PATH=/usr/bin \
    timeout 500 xvfb-run --auto-servernum -s "-screen 0 1280x900x24" blender "$@" || status=$?
rm -rf "$copy/home"
cp -a "$copy/." .
exit $status
