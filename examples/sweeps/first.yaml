# How radios and channels change the worst airtime. It takes a few seconds.
topologies:
  - kind: loaded
    options: {nodes: 20}
radios: [2, 3]
channels: [4, 8]
algorithms:
  - common
  - greedy
  - {algorithm: auto, iterations: 20}
seeds: 5
