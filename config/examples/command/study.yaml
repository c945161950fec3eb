studies:
  spring:
    command: "{python} {home}/oscillator.py {parameters} {output}"
    sources: [oscillator.py]
    inputs:
      mass: {distribution: uniform, low: 0.9, high: 1.1}
      stiffness: {distribution: normal, mean: 4, std: 0.2}
      damping: {distribution: loguniform, low: 0.2, high: 1.2}
      release: {distribution: uniform, low: 0.8, high: 1.2}
    runs: 64
    batch: 16
    timeout: 60
