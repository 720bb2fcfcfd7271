"""Preloaded by Dask workers: keeps a ledger of computed blocks, and holds one on request.

A test that kills "during the fan-out" must not race with it. The file `hold` names a stage, or
`*` for any; once a block of it is in the ledger, a worker stops before it saves the next.
"""

import os
import time
from pathlib import Path

from distributed.worker import thread_state

from pipeline.cache import checkpoints


def dask_setup(worker):
    folder, save = Path(os.environ["TEST_GATE"]), checkpoints.save

    def holding(stage):
        try:
            held, ledger = (folder / "hold").read_text(), (folder / "ledger").read_text()
        except FileNotFoundError:
            return False
        return held == "*" or (held == stage and f"{stage} " in ledger)

    def gated_save(results, key, archive):
        stage = thread_state.key[0].rsplit("-", 1)[0]
        while holding(stage):
            (folder / f"held-{os.getpid()}").touch()
            time.sleep(0.05)
        save(results, key, archive)
        with (folder / "ledger").open("a") as ledger:
            ledger.write(f"{stage} {results}/{key}\n")

    checkpoints.save = gated_save
