"""Run as a script beside a local Ray, to clear up if the driver is killed outright.

Ray's two agents would otherwise linger for a minute, and its scratch folder for ever.
"""

import os
import shutil
import signal
import sys
import time
from contextlib import suppress

if __name__ == "__main__":
    folder, *agents = sys.argv[1:]
    sys.stdin.read()  # the pipe closes when the driver dies
    for pid in agents:
        with suppress(OSError):
            os.kill(int(pid), signal.SIGKILL)
    time.sleep(3)  # for the workers, which end by themselves, to stop writing
    shutil.rmtree(folder, ignore_errors=True)
