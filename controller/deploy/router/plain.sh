#!/bin/sh
# Keeps the daemon running on a system with neither procd nor systemd. It stays in the foreground.
export MESHTUNE_FAILED=/var/run/meshtune.failed
here=/opt/meshtune/current log=/var/log/meshtune.log

mkdir -p /var/run /var/log
echo $$ >/var/run/meshtune.pid
trap 'kill $! 2>/dev/null; wait; exit' TERM INT
while :; do
	[ -f $log ] && [ "$(wc -c <$log)" -gt 100000 ] && mv $log $log.old
	$here/python3 -ISu $here/meshtune.pyz $here/config.json /etc/meshtune/state.json >>$log 2>&1 &
	wait $!
	sleep 5 &
	wait $!
done
