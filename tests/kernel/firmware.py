"""What runs on the lab's routers before meshtune does: SSH, routing, and the radios' owners.

Each root resembles OpenWrt's: BusyBox, dropbear and Python, with no bash, sudo or SFTP.
"""

from pathlib import Path

from tests.kernel.guest import PYTHON
from tests.kernel.routers import ADDRESS

_TESTS = Path(__file__).resolve().parents[1]
_ROOT = """
mkdir -p {root}
mount -t tmpfs root {root}
cd {root}
mkdir -p bin sbin usr/bin usr/sbin usr/lib lib etc/dropbear etc/rc.d root tmp var/run run
mkdir host proc sys dev
mount --bind / host
mount --bind /dev dev
mount -t proc proc proc
mount -t sysfs sysfs sys
cp /bin/busybox bin/
chroot . /bin/busybox --install -s /bin
ln -s /host/usr/lib/x86_64-linux-gnu usr/lib/
ln -s /host/usr/lib/x86_64-linux-gnu lib/
ln -s /usr/lib/x86_64-linux-gnu lib64
ln -s /host$(realpath {python}) usr/bin/python3
for tool in dropbear iw wpa_supplicant; do ln -s /host$(command -v $tool) usr/sbin/; done
cp {standins}/rc.common etc/
cp {standins}/procd {standins}/logread sbin/
chmod +x etc/rc.common sbin/*
echo root:x:0:0::/root:/bin/sh >etc/passwd
echo root:x:0: >etc/group
"""
_BABELD = """
default type wireless hello-interval 1
interface mesh0
interface mesh1
redistribute local ip {address}/32 allow
redistribute local deny
"""
# Interfaces on one phy must agree on the beacon interval.
_HOSTAPD = """
interface=ap0
ssid=guests
hw_mode=a
channel={channel}
ieee80211n=1
beacon_int=1000
"""
_SUPPLICANT = """
ctrl_interface=/var/run/wpa_supplicant
update_config=1
network={{
    ssid="lab"
    mode=5
    frequency={freq}
    scan_freq={freq}
    fixed_freq=1
    key_mgmt=SAE
    sae_password="lab password"
    ieee80211w=2
    mesh_fwding=0
    disable_ht40=1
    max_oper_chwidth=0
}}
"""


def install(router, public_key):
    standins = _TESTS / "controller/deploy/standins"
    router.sh(_ROOT.format(root=router.root, python=PYTHON, standins=standins))
    router.write("/root/.ssh/authorized_keys", public_key, 0o600)
    router.sh(f"dropbearkey -t ed25519 -f {router.root}/etc/dropbear/key")


def power_off(router):
    """End the processes of this namespace, and undo all but what `meshtune deploy` installed."""
    router.guest.sh(
        f'while found=$(ip netns pids {router.name}); [ -n "$found" ]; do kill -9 $found || :; done'
    )
    router.sh(f"""
        for link in $(iw dev | sed -n 's/.*Interface //p'); do iw dev $link del; done
        for priority in 32700 32701; do ip rule del priority $priority || :; done
        ip route flush proto babel
        if cd {router.root}; then
            rm -rf var/run/* tmp/.uci etc/meshtune/state.json sbin/uci sbin/wifi sbin/ubus
        fi
    """)


def start_services(router, wired, announce_wire):
    """With `announce_wire`, the mesh learns that the controller is behind this router."""
    announced = "redistribute ip 192.0.2.0/25 proto 2 allow\n" * announce_wire
    router.write("/etc/babeld.conf", _BABELD.format(address=ADDRESS[router.name]) + announced)
    router.sh(f"""
        ip link set wan {"up" if wired else "down"}
        chroot {router.root} /usr/sbin/dropbear -s -r /etc/dropbear/key
        babeld -D -I '' -S '' -L {router.root}/var/run/babeld.log -c {router.root}/etc/babeld.conf
    """)


def _by_index(router, radio):
    """iw looks a phy's name up in /sys, which here shows another namespace."""
    return router.phys[radio].replace("phy", "phy#")


def _add(router, radio, kind):
    return f"""
        iw {_by_index(router, radio)} interface add mesh{radio} type {kind}
        ip link set mesh{radio} address {router.mac(radio)} up
        ip address add {ADDRESS[router.name]}/32 dev mesh{radio}
    """


def mesh(router, radio, freq):
    """Without HT, as a radio that leaves out of range cannot end its block-ack sessions."""
    join = f"iw dev mesh{radio} mesh join lab freq {freq} NOHT mesh_fwding=0"
    router.sh(_add(router, radio, "mp") + join)


def ibss(router, radio, freq):
    cell = f"lab {freq} HT20 fixed-freq 02:ca:ff:ee:ba:be beacon-interval 700"
    router.sh(_add(router, radio, "ibss") + f"iw dev mesh{radio} ibss join {cell}")


def sae(router, radio, freq):
    path = f"/etc/mesh{radio}.conf"
    router.write(path, _SUPPLICANT.format(freq=freq))
    start = f"chroot {router.root} /usr/sbin/wpa_supplicant -B -i mesh{radio} -c {path}"
    router.sh(_add(router, radio, "mp") + start)


def openwrt(router, radio, freq):
    """uci, wifi, ubus and netifd are stand-ins. The kernel under them is real."""
    name, standins = f"radio{radio}", _TESTS / "node_daemon/standins"
    options = {"channel": (freq - 5000) // 5, "htmode": "HT20", "band": "5g"}
    lines = "".join(f"wireless.{name}.{key}='{value}'\n" for key, value in options.items())
    router.write(f"/etc/config/{name}", lines)
    described = f"{name},{router.phys[radio]},mesh{radio},{router.mac(radio)}"
    router.sh(f"""
        cd {router.root}
        cat etc/config/radio? >etc/config/wireless
        cp {standins}/* {_TESTS}/kernel/netifd.sh sbin/
        mkdir -p var/run/netifd
        chroot . /sbin/wifi reconf {name}
        chroot . /sbin/netifd.sh {ADDRESS[router.name]} {described} &
    """)


def access_point(router, radio, freq):
    router.write("/etc/hostapd.conf", _HOSTAPD.format(channel=(freq - 5000) // 5))
    router.sh(f"""
        iw {_by_index(router, radio)} interface add ap0 type __ap
        ip link set ap0 address {router.mac(radio + 16)}
        hostapd -B {router.root}/etc/hostapd.conf
    """)
