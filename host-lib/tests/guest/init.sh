#!/bin/busybox sh
# shellcheck shell=dash
# The guest's first process: runs each line from the serial port, and reports its exit status.

/bin/busybox --install -s /bin
mkdir -p /proc /sys /dev /etc/udev/rules.d /run /tmp
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t cgroup2 cgroup2 /sys/fs/cgroup
mount -t devtmpfs devtmpfs /dev
chmod 755 /
chmod 1777 /tmp
echo 'lab:x:1000:1000::/tmp:/bin/sh' >/etc/passwd
printf 'root:x:0:\nlab:x:1000:\nueloop:x:900:lab\n' >/etc/group
ln -s udevadm /bin/systemd-udevd

# The remedies that ueloop prints are run as they stand.
printf '#!/bin/sh\nexec "$@"\n' >/bin/sudo
chmod +x /bin/sudo

# For the test to call, since there is no index for modprobe.
load_vfio() {
    for module in irqbypass vfio vfio_virqfd vfio_iommu_type1 vfio-pci-core vfio-pci; do
        [ ! -e "/modules/$module.ko" ] || insmod "/modules/$module.ko"
    done
}

stty -echo -onlcr
echo '@@ 0'
while read -r line; do
    (eval "$line") </dev/null 2>&1
    echo "@@ $?"
done
