# Sridhar, Guo and Jha, Fig. 8: how soon the distributed protocol settles.
topologies:
  - kind: sridhar
    options: {nodes: [50, 100, 150]}
channels: 6
objective: interfered-load
algorithms:
  - algorithm: hill-climb
    options: {backoff: [4, 100]}
    iterations: 10000
  - {algorithm: auto, iterations: 100}
seeds: 3
show: [details.rounds, details.messages, interfered_load]
