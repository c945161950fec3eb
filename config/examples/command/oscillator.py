"""A stand-in for a simulator: a damped spring, released at time 0.

Usage: python oscillator.py PARAMETERS.json OUTPUT.csv
"""

import json
import math
import sys
from pathlib import Path

p = json.loads(Path(sys.argv[1]).read_text())
decay = p["damping"] / (2 * p["mass"])
frequency = math.sqrt(p["stiffness"] / p["mass"] - decay**2)
lines = ["time (s),displacement (m)"]
for step in range(41):
    t = step / 10
    shape = math.cos(frequency * t) + decay / frequency * math.sin(frequency * t)
    lines.append(f"{t},{p['release'] * math.exp(-decay * t) * shape}")
Path(sys.argv[2]).write_text("\n".join(lines) + "\n")
