# Sridhar, Guo and Jha, Fig. 6 again, on a mesh so dense that few links can be clean.
topologies:
  - kind: shin
    options: {nodes: 40}
radios: 3
channels: 5
objective: interfered-load
algorithms:
  - {algorithm: lagrangian, iterations: 100}
  - {algorithm: genetic, iterations: 300}
  - {algorithm: hill-climb, iterations: 10000}
  - {algorithm: auto, iterations: 100}
  - {algorithm: single, objective: airtime, iterations: 1}
seeds: 4
show: [interfered_load, bound]
