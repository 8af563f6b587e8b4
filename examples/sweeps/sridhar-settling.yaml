# Sridhar, Guo and Jha, Fig. 7: the interfered load as the protocol's rounds go on.
topologies:
  - kind: sridhar
    options: {nodes: 100}
channels: 6
objective: interfered-load
algorithms:
  - {algorithm: hill-climb, iterations: [1, 30, 100, 200, 1000]}
seeds: 3
