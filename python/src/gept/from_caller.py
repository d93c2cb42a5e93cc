"""The target file of a run that `gept.sample` starts. It is loaded only if the target has been sent as a pickle."""

import os
import pickle

from gept import InputError

if "GEPT_PYTHON_PICKLE" not in os.environ:
    raise InputError("this run's target lives in a Python program; go on there, with gept.resume(folder, target).")

with open(os.environ["GEPT_PYTHON_PICKLE"], "rb") as file:
    target = pickle.load(file)
