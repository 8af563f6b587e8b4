#!/bin/sh
# Stands in for netifd on a real kernel: netifd.sh ADDRESS RADIO,PHY,INTERFACE,MAC...
# A request deletes every interface on the phy, the monitor too, and makes the mesh one anew.
address=$1
shift
cd /var/run/netifd

remake() {
	request=$(cat "$1.pending")
	channel=$(echo "$request" | sed -n "s/.*\.channel='\(.*\)'/\1/p")
	for old in /sys/class/ieee80211/"$2"/device/net/*; do
		[ -e "$old" ] && iw dev "${old##*/}" del
	done
	iw phy "$2" interface add "$3" type mp
	ip link set "$3" address "$4" up
	ip address add "$address/32" dev "$3"
	iw dev "$3" mesh join lab freq $((5000 + 5 * channel)) HT20 mesh_fwding=0
	echo "$3" >"$1.ifname"
	[ "$request" = "$(cat "$1.pending")" ] && rm "$1.pending"
}

while :; do
	for radio; do
		[ -f "${radio%%,*}.pending" ] && remake $(echo "$radio" | tr , ' ')
	done
	sleep 1
done
