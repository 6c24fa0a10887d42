"""Run a command, then print its wall time, CPU time and peak memory as JSON.

A child's peak memory starts at its parent's, so this small process stands between the two.
"""

import json
import os
import sys
import time

start = time.perf_counter()
to_stderr = [(os.POSIX_SPAWN_DUP2, 2, 1)]
child = os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=to_stderr)
_, status, usage = os.wait4(child, 0)
wall_s = time.perf_counter() - start
memory_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
print(json.dumps([wall_s, usage.ru_utime + usage.ru_stime, memory_mb]))
sys.exit(os.waitstatus_to_exitcode(status))
