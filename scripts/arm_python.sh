#!/bin/sh
# arm_python.sh FOLDER: Debian 12's Python and numpy for arm64. FOLDER/python runs them under qemu.
set -eu
mkdir -p "$1"
folder=$(realpath "$1")
mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1)
debootstrap --download-only --arch=arm64 --variant=minbase --include=python3-numpy,libblas3,liblapack3 \
    bookworm "$folder/download" "$mirror" >/dev/null
for package in "$folder"/download/var/cache/apt/archives/*.deb; do
    dpkg-deb --extract "$package" "$folder/root"
done
rm -rf "$folder/download"

libraries=$folder/root/usr/lib/aarch64-linux-gnu
cat >"$folder/python" <<END
#!/bin/sh
exec qemu-aarch64 -L "$folder/root" -E LD_LIBRARY_PATH="$libraries/blas:$libraries/lapack" \\
    -E PYTHONHOME="$folder/root/usr" "$folder/root/usr/bin/python3.11" "\$@"
END
chmod +x "$folder/python"
