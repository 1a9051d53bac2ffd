#!/bin/sh
# Installs what the window, browser, musl, Wine and qemu tests need. It needs root, on Debian.
set -eu
export DEBIAN_FRONTEND=noninteractive
apt-get update -qq
apt-get install -qq -y --no-install-recommends \
    chromium debootstrap libegl1 libgl1-mesa-dri musl-tools qemu-user wine wine64 >/dev/null
