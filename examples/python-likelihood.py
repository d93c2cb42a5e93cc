"""Logistic growth, observed with noise. It reads one point a line as JSON, and prints its log likelihood."""
import json
import math
import signal
import sys

# Simulated with rate 0.8 and capacity 100, at times 1 to 10.
OBSERVED = [12.1, 18.9, 38.2, 54.6, 76.3, 84.8, 95.9, 94.7, 100.8, 98.1]
START, NOISE = 5.0, 2.0


def log_likelihood(rate, capacity):
    total = 0.0
    for time, value in enumerate(OBSERVED, start=1):
        decay = math.exp(-rate * time)
        size = capacity * START / (START * (1 - decay) + capacity * decay)
        score = (value - size) / NOISE
        total -= 0.5 * score * score + math.log(NOISE * math.sqrt(2 * math.pi))
    return total


# The loop ends when gept closes the pipe, so Ctrl-C is left to gept.
signal.signal(signal.SIGINT, signal.SIG_IGN)
for line in sys.stdin:
    try:
        answer = log_likelihood(**json.loads(line))
    except (ArithmeticError, TypeError):  # far out in the prior, a value overflows
        answer = -math.inf
    print("answer", answer, flush=True)
