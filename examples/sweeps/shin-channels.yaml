# Shin, Lee and Kim, Figs. 3 and 4: throughput and delay of 40 flows among 100 routers.
topologies:
  - {kind: shin, radios: 2, channels: [3, 6, 8, 10, 12]}
  - {kind: shin, radios: 4, channels: [1, 7, 12]}
objective: delay
algorithms:
  - {algorithm: safe, iterations: 1000}
  - {algorithm: auto, iterations: 20}
seeds: 10
measures: flows
show: [flows_mbps, flow_delay]
