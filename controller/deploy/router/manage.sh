# What deploy does on a router. POSIX shell, with no tool that stock OpenWrt lacks.
# `current` links to the release in use, and `good` to the last one that answered.
home=/opt/meshtune state=/etc/meshtune/state.json
pidfile=/var/run/meshtune.pid lock=/var/run/meshtune.lock keep=/lib/upgrade/keep.d/meshtune
export MESHTUNE_FAILED=/var/run/meshtune.failed PATH="$PATH:/usr/sbin:/sbin"
umask 022
cd /

if [ -x /sbin/procd ] && [ -f /etc/rc.common ]; then
	init=procd unit=/etc/init.d/meshtune
elif [ -d /run/systemd/system ]; then
	init=systemd unit=/etc/systemd/system/meshtune.service
else
	init=plain unit=$home/run
fi

fail() {
	echo "$*"
	exit 1
}

has() { command -v "$1" >/dev/null; }

digest() { [ -f "$1" ] && sha256sum <"$1" | cut -d' ' -f1; }

# One change at a time, and it runs to its end even if the connection is lost.
begin() {
	trap '' HUP PIPE
	mkdir -p /var/run
	[ -L $lock ] && ! kill -0 "$(readlink $lock)" 2>/dev/null && rm -f $lock
	ln -s $$ $lock 2>/dev/null || fail "another deploy is at work on this router"
	trap 'rm -f $lock' EXIT
}

# Moving a link into a folder is one rename; `ln -sf` would remove the old link first.
point() {
	mkdir -p $home/link && rm -f "$home/link/$1" && ln -s "$2" "$home/link/$1" &&
		mv -f "$home/link/$1" $home/ && rmdir $home/link && sync
}

put() {
	[ "$(digest "$1")" = "$(digest "$2")" ] && return
	mkdir -p "${2%/*}" && cp "$1" "$2.new" && chmod "$3" "$2.new" && mv -f "$2.new" "$2"
}

enabled() {
	case $init in
	procd) [ -x $unit ] && $unit enabled ;;
	systemd) systemctl -q is-enabled meshtune ;;
	plain) [ -x $unit ] ;;
	esac 2>/dev/null
}

# The file may be stale, and its number another program's by now.
ours() { [ -n "$1" ] && grep -qs meshtune "/proc/$1/cmdline"; }

stop() {
	pid=$(cat $pidfile 2>/dev/null)
	case $init in
	procd) [ -x $unit ] && $unit stop ;;
	systemd) systemctl stop meshtune ;;
	plain) ours "$pid" && kill "$pid" ;;
	esac >/dev/null 2>&1
	# procd does not wait, and the old daemon must not answer for the new.
	for _ in 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15; do
		ours "$pid" || break
		sleep 1
	done
	# Only the plain supervisor can be left, and it leads a group with its daemon.
	ours "$pid" && kill -9 "-$pid"
	rm -f $pidfile
}

start() {
	rm -f $MESHTUNE_FAILED
	ln -sf "$(command -v python3)" $home/current/python3 || return
	case $init in
	procd)
		put $home/current/keep $keep 644 && put $home/current/service $unit 755 &&
			$unit enable && $unit start
		;;
	systemd)
		put $home/current/service $unit 644 && systemctl daemon-reload &&
			systemctl -q enable meshtune && systemctl start meshtune
		;;
	plain) put $home/current/service $unit 755 && { setsid $unit >/dev/null 2>&1 & } ;;
	esac && python3 -IS $home/current/meshtune.pyz --wait $home/current/config.json "$1"
}

remove() {
	stop
	case $init in
	procd) [ -x $unit ] && $unit disable ;;
	systemd) systemctl -q disable meshtune ;;
	esac 2>/dev/null
	rm -rf $unit $keep $home $MESHTUNE_FAILED /var/log/meshtune.log /var/log/meshtune.log.old
	[ $init != systemd ] || systemctl daemon-reload
}

prune() {
	for old in "$home"/release-*; do
		[ "$old" = "$home/$(readlink $home/current)" ] || rm -rf "$old"
	done
}

do_probe() {
	echo "init=$init"
	has opkg && echo packager=opkg
	has apk && echo packager=apk
	[ -f /etc/openwrt_release ] && echo openwrt=yes
	for tool in sha256sum setsid python3; do has $tool || echo "lacks_$tool=yes"; done
	place=$home
	while [ ! -d "${place:-/}" ]; do place=${place%/*}; done
	df -Pk "${place:-/}" | awk 'END { print "free_kb=" $(NF - 2) }'
	enabled && [ "$(readlink $home/current)" = "$(readlink $home/good)" ] && echo settled=yes
	for file in meshtune.pyz config.json; do echo "$file=$(digest $home/current/$file)"; done
	echo "service=$(digest $unit)"
	echo "keep=$(digest $keep)"
	has python3 && python3 -IS -c '
import sys
print("python=%d.%d" % sys.version_info[:2])
for name in sys.argv[1:]:
    try:
        __import__(name)
    except Exception:
        print("module_%s=no" % name)' "$@"
	return 0
}

# RELEASE FILE SHA256, with the content on standard input.
do_receive() {
	mkdir -p $home && umask 077 && mkdir -p "$home/$1" && cat >"$home/$1/$2" &&
		[ "$(digest "$home/$1/$2")" = "$3" ] && return
	rm -rf "${home:?}/$1"
	rmdir $home 2>/dev/null
	fail "$2 did not arrive whole, so nothing was changed"
}

# RELEASE SECONDS
do_activate() {
	begin
	[ -f "$home/$1/meshtune.pyz" ] || fail "another deploy removed the upload"
	mkdir -p ${state%/*} && chmod 700 ${state%/*} && sync || exit
	stop
	[ -f $state ] && cp $state "$home/$1/state"
	if point current "$1" && start "$2"; then
		point good "$1" || exit
		rm -f "$home/$1/state"
		prune
		return
	fi
	why=$(do_logs 8)
	if [ -d $home/good ]; then
		stop
		# The failed version may have left a state that the old one cannot read.
		[ -f "$home/$1/state" ] && put "$home/$1/state" $state 600
		point current "$(readlink $home/good)" && prune
		start "$2" && outcome="the old one is running again" || outcome="nor did the old one"
	else
		remove
		rmdir ${state%/*} 2>/dev/null
		outcome="it was removed"
	fi
	fail "the new daemon did not start; $outcome. Its log:
$why"
}

do_restart() {
	[ -d $home/current ] || fail 'the daemon is not installed; run `meshtune deploy`'
	has python3 || fail 'Python is gone; `meshtune deploy` says how to install it'
	begin
	stop
	start "$1" || fail "the daemon did not start. Its log:
$(do_logs 8)"
}

do_uninstall() {
	begin
	[ -e $home ] || [ -e $unit ] || [ -e ${state%/*} ] || { echo "was not installed" && return; }
	remove
	rm -rf ${state%/*} && [ ! -e $home ] && echo removed
}

do_logs() {
	case $init in
	procd) logread | grep -E ' (python3|meshtune)(\[[0-9]+\])?:|meshtune' | tail -n "$1" ;;
	systemd) journalctl -q --no-pager -u meshtune -n "$1" ;;
	plain) cat /var/log/meshtune.log.old /var/log/meshtune.log 2>/dev/null | tail -n "$1" ;;
	esac
}

action=$1
shift
[ "$action" = receive ] || exec </dev/null
"do_$action" "$@"
