"""Loading the large libraries, which is most of what a small run waits for."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def loading_libraries() -> Iterator[None]:
    """Imports make many objects that all stay, so the garbage collector need not look at them."""
    gc.collect()  # what is garbage now would otherwise be kept for good
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
