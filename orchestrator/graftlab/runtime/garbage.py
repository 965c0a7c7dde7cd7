"""Sets Python's garbage collector for a process that plans or runs a lab."""

import gc


def collect_rarely() -> None:
    """A large plan is millions of objects, nearly all of which stay, so searching them is waste."""
    gc.set_threshold(50_000)
