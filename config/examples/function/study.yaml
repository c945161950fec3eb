studies:
  cooling:
    function: cooling.py:temperature
    inputs:
      poured: {distribution: normal, mean: 85, std: 4}
      room: {distribution: uniform, low: 14, high: 28}
      transfer: {distribution: lognormal, mean: 0.06, std: 0.012}
      cup: {distribution: categorical, values: [glass, paper, foam]}
    runs: 96
    batch: 48
