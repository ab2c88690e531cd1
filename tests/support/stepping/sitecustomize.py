"""With this folder on PYTHONPATH, the wall clock is off by the seconds in the file that $CLOCK_OFFSET_FILE names."""

import os
import time

_real_time = time.time


def _offset_time():
    with open(os.environ["CLOCK_OFFSET_FILE"]) as file:
        return _real_time() + float(file.read())


time.time = _offset_time
