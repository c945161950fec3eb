# What decides how long the mixture takes to ignite? Needs Cantera: pip install cantera
studies:
  ignition:
    function: reactor.py:ignite
    inputs:
      kelvin: {distribution: uniform, low: 1385, high: 1415}
      bar: {distribution: uniform, low: 4.5, high: 5.5}
      richness: {distribution: uniform, low: 0.9, high: 1.1} # the equivalence ratio
      # Factors on the rates of seven reactions.
      H+O2: {distribution: loguniform, low: 0.8, high: 1.25}
      CH3+O2: {distribution: loguniform, low: 0.5, high: 2}
      CH3+HO2: {distribution: loguniform, low: 0.33, high: 3}
      CH3+CH3: {distribution: loguniform, low: 0.5, high: 2}
      CH4+H: {distribution: loguniform, low: 0.67, high: 1.5}
      CO+OH: {distribution: loguniform, low: 0.8, high: 1.25}
      N2+O: {distribution: loguniform, low: 0.5, high: 2}
    runs: 96
    timeout: 300
    read:
      features: ["crossing:1800"] # the ignition delay: when the temperature has risen by 400 K
