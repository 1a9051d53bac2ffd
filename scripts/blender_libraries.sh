#!/bin/sh
# blender_libraries.sh PYTHON: bpy needs some X11 and OpenGL libraries, though it opens no window.
set -eu
packages="libgl1 libsm6 libice6 libx11-6 libxext6 libxi6 libxfixes3 libxrender1 libxxf86vm1 libxkbcommon0"

loads() { "$1" -c 'import bpy, os; os._exit(0)'; }

loads "$1" 2>/dev/null && exit
if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $packages
fi
loads "$1" || { echo "bpy does not load. On Debian or Ubuntu: sudo apt-get install $packages" >&2; exit 1; }
