# Sridhar, Guo and Jha, Fig. 9: each channel's share of the interfered load.
topologies:
  - kind: sridhar
    options: {nodes: 50}
radios: 4
channels: 6
objective: interfered-load
algorithms:
  - {algorithm: genetic, iterations: 20}
  - {algorithm: hill-climb, iterations: 10000}
  - {algorithm: auto, objective: airtime, iterations: 10}
seeds: 60
measures: balance
show: [share_5180, share_5200, share_5220, share_5240, share_5260, share_5280, busiest_share]
