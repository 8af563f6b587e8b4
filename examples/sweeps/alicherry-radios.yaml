# Alicherry, Bhatia and Li, Fig. 3: throughput by radios, with 12 channels and 12 gateways.
# Each source asks for 20 Mb/s, so the paper's figure is 20 times rcl_scale.
topologies: [alicherry-grid, alicherry-random]
radios: 1..4
channels: 12
objective: throughput
algorithms:
  - {algorithm: rcl, iterations: 1}
  - {algorithm: auto, iterations: 60}
seeds: 9
measures: strict
show: [rcl_scale, throughput_scale, strict_best_scale]
