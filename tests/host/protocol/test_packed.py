import os
import subprocess
import sys

UNPACK = """
import numpy as np
from ecgwear.protocol.packed import unpack

out = np.empty(3, np.uint16)
print(unpack(np.array([232, 3, 0, 0], np.uint8), out), *out)
"""


def test_it_compiles_in_a_process_that_has_run_no_kernel(tmp_path):
    """As in `device download` on a new computer: a kernel or a cache would hide a failure."""
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", UNPACK], env=env, capture_output=True, text=True)
    assert done.stdout == "True 1000 1000 1000\n", done.stderr
