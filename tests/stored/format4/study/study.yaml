studies:
  decay:
    command: >-
      awk '{print "t,y"; for (t = 1; t < 5; t++) print t "," exp(-$2 * t / 4)}' {parameters} > {output}
    parameters: parameters.txt
    inputs:
      rate: {distribution: uniform, low: 1, high: 9}
    runs: 8
    networks: false
    calibrate: {observed: measured.csv, noise: 0.0001, discrepancy: false, runs: 8}
