"""Evaluations a second that emcee makes of a standard normal. Usage: normal_emcee.py DIM STEPS"""
import json
import sys
import time

import emcee
import numpy as np

dim, steps = map(int, sys.argv[1:])
walkers = 32
sampler = emcee.EnsembleSampler(walkers, dim, lambda x: -0.5 * np.dot(x, x))
state = sampler.run_mcmc(np.random.default_rng(1).normal(size=(walkers, dim)), 10)
began = time.perf_counter()
sampler.run_mcmc(state, steps)
print(json.dumps({"evaluationsPerSecond": walkers * steps / (time.perf_counter() - began)}))
