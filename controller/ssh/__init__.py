"""SSH to routers, with checked host keys."""

from controller.ssh.hostkeys import Trust
from controller.ssh.session import Session
from controller.ssh.tunnel import log_in, open_daemon, reach_daemon

__all__ = ["Session", "Trust", "log_in", "open_daemon", "reach_daemon"]
