#!/bin/sh
# Puts Debian's cloud kernel and its VFIO modules in a directory, without installing them.
set -eu

into=$1
work=$(mktemp -d "$into.XXXXXX")
trap 'rm -rf "$work"' EXIT
cd "$work"

package=$(apt-cache depends linux-image-cloud-amd64 | awk '/Depends: linux-image/ { print $2 }')
apt-get download --quiet "$package"
dpkg-deb --extract ./*.deb package

mkdir kernel
mv package/boot/vmlinuz-* kernel/vmlinuz
find package \( -name 'vfio*.ko*' -o -name 'irqbypass.ko*' \) -exec mv {} kernel \;
find kernel -name '*.xz' -exec unxz {} \;
mv kernel "$into"
