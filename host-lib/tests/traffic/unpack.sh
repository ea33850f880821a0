#!/bin/sh
# Unpacks Debian packages into a directory, with those that they need and this system lacks.
# Nothing is installed or upgraded.
# Usage: unpack.sh DIRECTORY PACKAGE...    A package is a name or a regular expression.
set -euf

into=$1
shift
work=$(mktemp -d "$into.XXXXXX")
trap 'rm -rf "$work"' EXIT
cd "$work"

# Package lists of its own: the system's may be absent or stale, and only root can update them.
mkdir -p lists/partial cache/archives/partial
printf 'Dir::State::Lists "%s/lists";\nDir::Cache "%s/cache";\n' "$work" "$work" >apt.conf
apt-get -c apt.conf --quiet update

dpkg-query --show --showformat '${db:Status-Status} ${Package}\n' | sed -n 's/^installed //p' >had
apt-cache -c apt.conf depends "$@" | grep '^[a-z]' >next
while [ -s next ]; do
    tee -a had <next >>wanted
    xargs apt-cache -c apt.conf depends --important <next >relations
    awk '/Depends: [a-z]/ && !/-dev$/ { print $2 }' relations | sort -u | grep -vxFf had >next || true
done
xargs apt-get -c apt.conf --quiet download <wanted
find . -maxdepth 1 -name '*.deb' -exec dpkg-deb --extract {} root \;
# Another test may have got there first.
mv --no-target-directory root "$into" || [ -d "$into" ]
