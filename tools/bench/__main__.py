"""Run the benchmarks that are named, or all of them, on one core."""

import pkgutil
import sys
from importlib import import_module

from threadpoolctl import threadpool_limits

from tools import bench

known = [m.name for m in pkgutil.iter_modules(bench.__path__) if not m.name.startswith("_")]
if unknown := set(sys.argv[1:]) - set(known):
    sys.exit(f"No benchmark {', '.join(sorted(unknown))}. Choose from {', '.join(known)}.")
for name in sys.argv[1:] or known:
    module = import_module(f"tools.bench.{name}")
    with threadpool_limits(1):
        module.main()
