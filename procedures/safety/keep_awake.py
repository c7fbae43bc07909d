"""Keeping the computer from going to sleep in the middle of a run."""

import contextlib
import warnings
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def keep_awake(on_failure: Callable[[str], None]) -> Iterator[None]:
    from wakepy import keep

    with contextlib.ExitStack() as stack:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                stack.enter_context(keep.running(on_fail="error"))
        except Exception:  # noqa: BLE001  No desktop's quirk is a reason not to measure.
            on_failure("ivbench can't keep this computer awake: turn sleep off in its power settings.")
        yield
