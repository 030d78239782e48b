"""Find and end all that a worker started, whatever process group or session it moved to."""

import ctypes
import os
import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress

import psutil

PR_SET_CHILD_SUBREAPER = 36
MAX_SEARCHED = 10_000
"""A process that cannot be frozen may start others for ever, so the search for them ends here."""


class ProcessTree:
    """The descendants of a session's leader. Each is remembered, as its parent may end first."""

    def __init__(self, root: int) -> None:
        self._root = psutil.Process(root)
        self._members: set[psutil.Process] = set()

    def terminate(self) -> None:
        """Ask the root to end, and then each of its descendants."""
        self._search()
        for process in [self._root, *self._members]:
            with suppress(psutil.Error):
                process.terminate()

    def running(self) -> bool:
        """Whether any descendant that has been found is still running."""
        return any(map(_is_running, self._members))

    def kill_descendants(self) -> None:
        """Kill them all. Each is frozen first, so that none can start another unseen."""
        frozen: set[psutil.Process] = set()
        try:
            self._search()
            while moving := self._members - frozen:
                frozen |= moving
                for process in moving:
                    with suppress(psutil.Error):
                        process.suspend()
                if len(frozen) < MAX_SEARCHED:
                    self._search()
        finally:
            for process in self._members | frozen:
                with suppress(psutil.Error):
                    process.kill()

    def _search(self) -> None:
        found = {self._root, *self._members, *self._session()}
        covered: set[psutil.Process] = set()
        for process in [self._root, *found]:
            if process not in covered:
                with suppress(psutil.Error):
                    covered |= {process, *process.children(recursive=True)}
        self._members = (found | covered) - {self._root}

    def _session(self) -> Iterable[psutil.Process]:
        """The processes in the root's session, which include orphans."""
        if sys.platform != "win32":
            for pid in psutil.pids():
                with suppress(OSError, psutil.Error):
                    if pid and os.getsid(pid) == self._root.pid:
                        yield psutil.Process(pid)


def _is_running(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def adopt_orphans() -> None:
    """On Linux, become the parent of each descendant whose own parent ends, as a daemon's does."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def wait_for(process: "subprocess.Popen[bytes]") -> int:
    """Wait for a child's exit status, and meanwhile clear away adopted orphans as they end."""
    if sys.platform == "linux":
        with suppress(ChildProcessError):
            while ended := os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOWAIT):
                if ended.si_pid == process.pid:
                    break
                os.waitpid(ended.si_pid, 0)
    return process.wait()
