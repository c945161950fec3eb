studies:
  tracer:
    function: tracer.py:concentration
    inputs:
      velocity: {distribution: loguniform, low: 0.2, high: 1.5}
      dispersivity: {distribution: loguniform, low: 0.2, high: 3}
      decay: {distribution: uniform, low: 0, high: 0.03}
      mass: {distribution: uniform, low: 50, high: 150}
    runs: 32
    networks: false
    # measured.csv is made up, with velocity 0.55, dispersivity 0.8, decay 0.01 and mass 110.
    calibrate: {observed: measured.csv, noise: 0.02, runs: 96}
