"""With this folder and `tests` on PYTHONPATH, any program that imports CuPy gets the double."""

import sys

from device import double

double.device.memory = 2**33
sys.modules[__name__] = double.module()
