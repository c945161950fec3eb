# Which dimension of a bracket decides its stress, and where? Each run has its own shape and its own mesh.
studies:
  bracket:
    command: "{python} {home}/bracket.py {parameters} {output}"
    sources: [bracket.py]
    output: stress.vtk
    inputs: # in mm and N
      fillet: {distribution: uniform, low: 3, high: 7} # its radius
      hole: {distribution: uniform, low: 3, high: 5} # its radius
      hole_x: {distribution: uniform, low: 44, high: 54}
      hole_y: {distribution: uniform, low: 10, high: 12}
      force: {distribution: uniform, low: 3800, high: 4200}
      modulus: {distribution: uniform, low: 190000, high: 210000} # Young's, which changes no stress
    runs: 48
    networks: false # quicker, and the stress moves with the body, so no neural field is needed
    timeout: 120
    read:
      features: [max] # the peak stress, from each run's own mesh
