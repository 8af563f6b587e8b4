"""A logged-in SSH session. Nothing here waits for ever, and every failure is an OperationError."""

import contextlib
import shlex
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import paramiko

from controller.errors import OperationError
from controller.ssh.hops import Hop

_MOST_OUTPUT = 4 << 20
_NO_SUDO = 77
# Login scripts may print, so a command's own output is what follows this line.
_MARK = "--meshtune--"
_AS_ROOT = (
    f'echo {_MARK}; [ "$(id -u)" = 0 ] && exec sh -c "$@"; '
    f'sudo -n true 2>/dev/null || exit {_NO_SUDO}; exec sudo -n sh -c "$@"'
)


class Unreachable(OperationError):
    """Forwarding is allowed, but nothing took the connection."""


@dataclass(frozen=True)
class Result:
    """`output` has standard output and standard error together."""

    status: int
    output: str


class Session:
    """Closing it also closes `beneath`: its socket, proxy command or share of a jump host."""

    def __init__(
        self, hop: Hop, transport: paramiko.Transport, beneath: contextlib.ExitStack
    ) -> None:
        self.hop, self.transport, self._beneath = hop, transport, beneath

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._beneath:
            self._hang_up()

    def run(self, script: str, *arguments: str, stdin: bytes = b"", timeout_s: float) -> Result:
        """Run a POSIX shell script as root. The arguments stay text, and `stdin` may be binary."""
        command = shlex.join(["sh", "-c", _AS_ROOT, "sh", script, "sh", *arguments])
        with self.within(timeout_s), self.transport.open_session() as channel:
            channel.set_combine_stderr(True)
            channel.exec_command(command)
            with contextlib.suppress(OSError):  # it ended early, and its output says why
                channel.sendall(stdin)
                channel.shutdown_write()
            output = channel.makefile("rb").read(_MOST_OUTPUT)
            if len(output) >= _MOST_OUTPUT:
                raise OperationError(f"{self.hop} sent too much output")
            status = channel.recv_exit_status()
            if status < 0 and not self.transport.is_active():
                raise EOFError
        if status == _NO_SUDO:
            raise OperationError(
                f"{self.hop.user} cannot use sudo without a password on {self.hop}; "
                "allow that, or log in as root"
            )
        before, marked, after = output.decode(errors="replace").partition(_MARK + "\n")
        if not marked:
            raise OperationError(f"{self.hop} did not run a shell: {before.strip()[:200]}")
        return Result(status, after)

    def forward(self, host: str, port: int, timeout_s: float) -> paramiko.Channel:
        """A connection from the server to `host`. A failure leaves the session open."""
        try:
            return self.transport.open_channel(
                "direct-tcpip", (host, port), ("127.0.0.1", 0), timeout=timeout_s
            )
        except (paramiko.SSHException, EOFError, OSError) as error:
            if not self.transport.is_active():
                raise OperationError(f"{self.hop} closed the connection") from None
            code = error.code if isinstance(error, paramiko.ChannelException) else None
            if code == paramiko.common.OPEN_FAILED_ADMINISTRATIVELY_PROHIBITED:
                raise OperationError(
                    f"{self.hop} forbids port forwarding; allow it in the SSH server (dropbear: "
                    "no -j; OpenSSH: AllowTcpForwarding) and in the key's options"
                ) from None
            raise Unreachable(f"{self.hop} cannot reach {host} port {port}") from None

    @contextlib.contextmanager
    def within(self, timeout_s: float) -> Iterator[None]:
        """Hang up when the time is over, because several of paramiko's waits have no limit."""
        late = threading.Event()

        def expire() -> None:
            late.set()
            self._hang_up()

        timer = threading.Timer(timeout_s, expire)
        timer.daemon = True
        timer.start()
        try:
            yield
        except (paramiko.SSHException, EOFError, OSError, ValueError, OperationError) as error:
            if late.is_set():
                raise OperationError(f"{self.hop} did not answer in time") from None
            if isinstance(error, OperationError):
                raise
            raise OperationError(_explain(self.hop, error)) from None
        finally:
            timer.cancel()

    def _hang_up(self) -> None:
        with contextlib.suppress(paramiko.SSHException, EOFError, OSError):
            self.transport.close()


def _explain(hop: Hop, error: Exception) -> str:
    if "no acceptable host key" in str(error):
        return (
            f"{hop} has no kind of host key that is still safe. Dropbear before 2020.79 (OpenWrt "
            "19.07) offers only ssh-rsa, which signs with SHA-1: upgrade its firmware"
        )
    if "banner" in str(error):
        return f"{hop} did not greet as an SSH server: check the port, or it has too many logins"
    return f"SSH to {hop} failed: {str(error) or 'the connection was closed'}"
