# Every stage at a small size. These keys amend config.yaml.
data: data/quick
results: results/quick

studies:
  ode: {runs: 64, test_runs: 200, monte_carlo: 1024, paper: {appendix: {epochs: 200, basis_epochs: 20}}}
  beam: {runs: 256, test_runs: 200, monte_carlo: 1024, options: {points: 21}, paper: {tau: 5.0e-2}}
  heat: {runs: 512, test_runs: 200, monte_carlo: 256, regression_runs: 8192, options: {points: 8}, paper: {tau: 5.0e-2}}
  advection: {runs: 256, test_runs: 200, monte_carlo: 256, options: {points: 12}}
  burgers: {runs: 512, test_runs: 200, monte_carlo: 256, options: {points: 12}, paper: {tau: 5.0e-2}}
  ringing: {runs: 64, test_runs: 200, regression_runs: 8192}
  kinks: null
  thresholds: null

experiments:
  repeats: {studies: [ode], count: 1}
  tau: {study: ode, values: [1.0e-2]}
  functional_pce: {degrees: [1, 2, 3]}
  ablation: {study: ode, runs: [256, 512], count: 1}
  tune: {studies: [ode], layers: [2], widths: [8, 32], learning_rates: [1.0e-3], activations: [gelu], taus: [1.0e-2]}
