# Shin, Lee and Kim, Table I: against Alicherry, Bhatia and Li's centralised scheme.
# The paper does not say where the routers stand, so both papers' layouts are here.
topologies:
  - kind: shin
    options: &sizes {nodes: 50, gateways: 5, sources: 10}
  - {kind: alicherry-grid, options: *sizes}
radios: 4
channels: [7, 10, 12]
objective: throughput
algorithms:
  - {algorithm: safe, iterations: 1000}
  - {algorithm: rcl, iterations: 1}
  - {algorithm: auto, iterations: 60}
seeds: 5
measures: [strict, rcl-routing]
show: [rcl_scale, rcl_routed_scale, throughput_scale, strict_best_scale]
