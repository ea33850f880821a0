#!/bin/sh
# Puts Debian's cloud kernel and its VFIO modules in a directory, without installing them.
set -eu

into=$1
work=$(mktemp -d "$into.XXXXXX")
trap 'rm -rf "$work"' EXIT
cd "$work"

# Package lists of its own: the system's may be absent or stale, and only root can update them.
mkdir -p lists/partial cache/archives/partial
set -- -o "Dir::State::Lists=$work/lists" -o "Dir::Cache=$work/cache"
apt-get "$@" --quiet update
package=$(apt-cache "$@" depends linux-image-cloud-amd64 | awk '/Depends: linux-/ { print $2 }')
apt-get "$@" --quiet download "$package"
dpkg-deb --extract ./*.deb package

mkdir kernel
mv package/boot/vmlinuz-* kernel/vmlinuz
find package \( -name 'vfio*.ko*' -o -name 'irqbypass.ko*' \) -exec mv {} kernel \;
find kernel -name '*.xz' -exec unxz {} \;
mv kernel "$into"
