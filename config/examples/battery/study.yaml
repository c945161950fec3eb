# What decides how long the cell lasts? Needs PyBaMM: pip install pybamm
studies:
  battery:
    function: cell.py:discharge
    inputs:
      current: {distribution: uniform, low: 4.85, high: 5.15} # amperes
      celsius: {distribution: uniform, low: 10, high: 35}
      lithium_lost: {distribution: uniform, low: 0, high: 0.1} # a share, through ageing
      # These four are factors on the published values.
      anode_radius: {distribution: uniform, low: 0.8, high: 1.3}
      cathode_radius: {distribution: uniform, low: 0.8, high: 1.3}
      anode_diffusivity: {distribution: loguniform, low: 0.25, high: 2}
      cathode_diffusivity: {distribution: loguniform, low: 0.5, high: 2}
    runs: 64
    timeout: 300
    read:
      features: [end] # the minutes until the cell is empty
      ended: stretch # compare the curves at equal depths of discharge
