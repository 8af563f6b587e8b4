# Alicherry, Bhatia and Li, Fig. 2: throughput by channels, with 4 radios and 10 gateways.
# Each source asks for 20 Mb/s, so the paper's figure is 20 times rcl_scale.
topologies:
  - {kind: alicherry-grid, options: {gateways: 10}}
  - {kind: alicherry-random, options: {gateways: 10}}
radios: 4
channels: [4, 12]
objective: throughput
algorithms:
  - {algorithm: rcl, iterations: 1}
  - {algorithm: auto, iterations: 60}
seeds: 9
measures: strict
show: [rcl_scale, throughput_scale, strict_best_scale]
