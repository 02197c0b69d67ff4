"""The sitecustomize of the Python under Wine, for two ways in which Wine is not Windows."""

import time
from concurrent.futures import process

# Dask's scheduler starts by waiting until the clock gives one reading several times in a row.
_exact = time.time
time.time = lambda: _exact() // 0.001 * 0.001


# Wine can lose an empty message in a pipe, and a process pool then waits for it for ever.
def _wake(self):
    if not self._closed:
        self._writer.send_bytes(b".")


process._ThreadWakeup.wakeup = _wake
