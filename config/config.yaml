# The paper's examples and experiments, at the paper's sizes. docs/config.md lists every key.
studies:
  ode:
    problem: ode
    runs: 512
    monte_carlo: 262144
    methods: [paper, adaptive]
    paper: {tau: 1.0e-2, appendix: {layers: 2, width: 32, learning_rate: 1.0e-3}}
  beam:
    problem: beam
    runs: 4096
    monte_carlo: 262144
    methods: [paper, adaptive]
    paper: {tau: 1.0e-2, appendix: {layers: 3, width: 32, learning_rate: 1.0e-3}}
  heat:
    problem: heat
    options: {correlation_length: 0.2} # the paper prints 2; see docs/paper.md
    runs: 8192
    monte_carlo: 131072
    methods: [paper, adaptive]
    paper: {tau: 1.0e-3, appendix: {layers: 4, width: 512, learning_rate: 1.0e-3}}
  advection:
    problem: advection
    runs: 4096
    monte_carlo: 262144
    methods: [paper, adaptive]
    paper: {tau: 1.0e-2, appendix: {layers: 4, width: 512, learning_rate: 1.0e-4}}
  burgers:
    problem: burgers
    options: {refinement: 1} # the paper's grid, which does not resolve the layer at x = 1
    runs: 8192
    monte_carlo: 262144
    methods: [paper, adaptive]
    paper: {tau: 1.0e-2, appendix: {layers: 4, width: 512, learning_rate: 1.0e-4}}
  kinks:
    problem: kinks
    runs: 1024
    methods: [paper, adaptive]
  thresholds:
    problem: thresholds
    runs: 1024
    methods: [paper, adaptive]
  ringing:
    problem: ringing
    runs: 256

experiments:
  repeats: {studies: [ode, beam, heat, advection, burgers], count: 10}
  tau: {study: beam, values: [1.0e-2, 1.0e-1, 1.0e-3]}
  functional_pce: {study: beam, degrees: [1, 2, 3, 4, 5, 6, 7]}
  ablation: {study: beam, runs: [256, 512, 1024, 2048, 4096, 8192], count: 10}
  tune:
    studies: [ode, beam, heat, advection, burgers]
    layers: [2, 3, 4]
    widths: [32, 128, 512]
    learning_rates: [1.0e-3, 1.0e-4]
    activations: [gelu, silu]
    taus: [1.0e-1, 1.0e-2, 1.0e-3, 1.0e-4]
