studies:
  spring:
    inputs: ../../../data/example/inputs.csv
    outputs: ../../../data/example/outputs.csv
    distributions: ../../../data/example/distributions.yaml
