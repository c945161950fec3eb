# Needs ngspice. On Debian or Ubuntu: sudo apt install ngspice
studies:
  circuit:
    command: ngspice -b circuit.cir
    templates: {circuit.cir: circuit.cir.j2}
    output: output.txt
    inputs:
      R: {distribution: uniform, low: 20, high: 60} # ohms
      L: {distribution: uniform, low: 8e-3, high: 12e-3} # henries
      C: {distribution: uniform, low: 0.8e-6, high: 1.2e-6} # farads
      V: {distribution: normal, mean: 5, std: 0.25} # volts
    runs: 1024
    tolerance: 0.05
    timeout: 60
