# Shin, Lee and Kim, Table I: against Alicherry, Bhatia and Li's centralised scheme.
topologies:
  - kind: shin
    options: {nodes: 50, gateways: 5, sources: 10}
radios: 4
channels: [7, 10, 12]
objective: throughput
algorithms:
  - {algorithm: safe, iterations: 1000}
  - {algorithm: rcl, iterations: 1}
  - {algorithm: auto, iterations: 60}
seeds: 5
measures: strict
show: [rcl_scale, throughput_scale, strict_best_scale]
