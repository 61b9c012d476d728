"""Ctrl-C."""

from __future__ import annotations

import _thread
import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

_GRACE_SECONDS = 2.0  # After Ctrl-C, work gets this long to stop in good order before it is interrupted.


class _Raiser:
    pressed = False

    def __call__(self, number: int, frame: Any) -> None:
        self.pressed = True
        raise KeyboardInterrupt


def _is_ours_to_handle() -> bool:
    """Whether we may handle Ctrl-C: only in the main thread, and only if the user has set no handler."""
    handler = signal.getsignal(signal.SIGINT)
    is_plain = handler is signal.default_int_handler or isinstance(handler, _Raiser)
    return is_plain and threading.current_thread() is threading.main_thread()


@contextlib.contextmanager
def plain_interrupts() -> Iterator[None]:
    """Make Ctrl-C come out as KeyboardInterrupt, even where compiled code turns it into another error."""
    if not _is_ours_to_handle():
        yield
        return
    raiser = _Raiser()
    before = signal.signal(signal.SIGINT, raiser)
    try:
        yield
    except Exception:
        if raiser.pressed:
            raise KeyboardInterrupt from None
        raise
    finally:
        signal.signal(signal.SIGINT, before)


@contextlib.contextmanager
def gentle_interrupts(stop: Callable[[], object]) -> Iterator[None]:
    """Ctrl-C calls `stop`, and is raised when the block ends.

    It is raised within the block if it is pressed again, or once the grace period is over.
    """
    if not _is_ours_to_handle():
        yield
        return
    timers: list[threading.Timer] = []
    is_over = False

    def interrupt(number: int, frame: Any) -> None:
        if not timers:
            timers.append(threading.Timer(_GRACE_SECONDS, _thread.interrupt_main))
            stop()
            timers[0].start()
        elif not is_over:
            raise KeyboardInterrupt

    before = signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except Exception:
        if not timers:
            raise
    finally:
        is_over = True
        for timer in timers:
            timer.cancel()
            if timer.is_alive():
                timer.join()
        signal.signal(signal.SIGINT, before)
    if timers:
        raise KeyboardInterrupt


def carrying(interrupt: KeyboardInterrupt, result: object) -> KeyboardInterrupt:
    """Attach `result` to the interrupt. Ctrl-C then still ends a user's loop, and loses no work."""
    vars(interrupt)["result"] = result
    return interrupt
