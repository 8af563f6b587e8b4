# Sridhar, Guo and Jha, Figs. 5 and 6: how far plans lie from the bound, and from each other.
topologies:
  - kind: sridhar
    options: {nodes: [40, 50, 60]}
channels: [3, 5, 8]
objective: interfered-load
algorithms:
  - {algorithm: lagrangian, iterations: 600}
  - {algorithm: genetic, iterations: 300}
  - {algorithm: hill-climb, iterations: 10000}
  - {algorithm: auto, iterations: 100}
  - {algorithm: single, objective: airtime, iterations: 1}
seeds: 3
show: [interfered_load, bound, max_airtime]
