# Sridhar, Guo and Jha, Fig. 4: the plan and the bound as the subgradient steps go on.
topologies:
  - kind: sridhar
    options: {nodes: 40}
channels: 6
objective: interfered-load
algorithms:
  - {algorithm: lagrangian, iterations: [1, 10, 30, 100, 300, 600]}
  - {algorithm: auto, iterations: 100}
seeds: 3
show: [interfered_load, bound]
