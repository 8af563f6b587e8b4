"""Runs an action on many routers at once, and reports on each."""

import queue
import threading
from collections.abc import Callable, Sequence
from functools import partial

from controller.deploy.actions import Target
from controller.errors import OperationError
from controller.ssh import Trust
from controller.terminal import note, say
from inventory.errors import InputError
from inventory.files import FilePath
from inventory.testbed import Router, Testbed, read_testbed

Action = Callable[[Target], str]
# A router's name, what it has to say, and whether that is its last word.
_Event = tuple[str, str | Exception, bool]
_AT_ONCE = 32


def on_routers(action: Action, path: FilePath, names: Sequence[str], trust: Trust) -> None:
    """No names means all. Raises OperationError if any failed, once all have had their turn."""
    testbed = read_testbed(path)
    routers = _chosen(testbed, path, names)
    events = _start(action, testbed, routers, trust)
    failed, done = set(), 0
    while done < len(routers):
        name, what, last = events.get()
        done += last
        if not last:
            note(f"[{done}/{len(routers)}] {name}: {what}")
        elif isinstance(what, str):
            say(*(f"{name}: {line}" for line in what.split("\n")))
        elif isinstance(what, OperationError | OSError):
            failed.add(name)
            note(*(f"{name}: {line}" for line in f"failed: {what}".split("\n")))
        else:
            raise what
    if failed:
        listed = ", ".join(router.name for router in routers if router.name in failed)
        raise OperationError(f"{len(failed)} of {len(routers)} routers failed: {listed}")


def _chosen(testbed: Testbed, path: FilePath, names: Sequence[str]) -> list[Router]:
    known = {router.name: router for router in testbed.routers}
    for name in names:
        if name not in known:
            raise InputError(f"there is no router {name!r}", path)
    return [known[name] for name in dict.fromkeys(names or known)]


def _start(
    action: Action, testbed: Testbed, routers: list[Router], trust: Trust
) -> queue.SimpleQueue[_Event]:
    events: queue.SimpleQueue[_Event] = queue.SimpleQueue()
    turns = threading.Semaphore(_AT_ONCE)

    def tell(name: str, what: str | Exception, last: bool = False) -> None:
        events.put((name, what, last))

    def work(router: Router) -> None:
        with turns:
            try:
                target = Target(testbed, router, trust, partial(tell, router.name))
                tell(router.name, action(target), last=True)
            except Exception as error:
                tell(router.name, error, last=True)

    for router in routers:
        # Not a pool, whose threads would outlast Ctrl-C.
        threading.Thread(target=work, args=(router,), daemon=True).start()
    return events
