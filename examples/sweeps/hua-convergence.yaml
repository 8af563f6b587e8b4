# Hua, Wei and Zheng, Fig. 5: the bounds of the decomposition, until they meet.
topologies:
  - {kind: hua, one_channel_airtime: 0.9}
radios: 3
channels: 4
objective: margin
algorithms:
  - {algorithm: robust, options: {hopping: true}, iterations: [1, 2, 3, 1000]}
  - {algorithm: auto, iterations: 100}
seeds: 5
show: [log_margin, bound, last_step]
