# Hua, Wei and Zheng, Figs. 3, 4 and 6 to 8: margin, outage and packet loss on 11 routers.
# The paper gives no demands; these would take 90% of one channel.
topologies:
  - {kind: hua, one_channel_airtime: 0.9, radios: 1, channels: 1..4}
  - {kind: hua, one_channel_airtime: 0.9, radios: 2, channels: 2..4}
  - {kind: hua, one_channel_airtime: 0.9, radios: 3, channels: 3..4}
objective: margin
algorithms:
  # The paper's radios hop from slot to slot. The last two keep each radio on one channel.
  - {algorithm: robust, name: robust hopping, options: {hopping: true}, iterations: 100}
  - {algorithm: min-int, name: min-int hopping, options: {hopping: true}, iterations: 200}
  - {algorithm: random, iterations: 1}
  - {algorithm: auto, iterations: 100}
seeds: 10
measures: loss
show: [min_margin_db, outage, loss_none, loss_random, loss_persistent]
