format: 1
simulated: true
channels: [5180, 5220]
width_mhz: 40
interference: {model: range, range_m: 150.0, threshold_dbm: -80.0}
ssh: {user: root, port: 2222, jump: admin@gate.example, key: keys/mesh, known_hosts: known_hosts}
daemon: {sample_s: 5.0, hello_s: 1.0, lost_s: 30.0, dwell_s: 10.0, rest_s: 60.0}
rollout: {delay_s: 3.0, confirm_s: 45.0}
journal: mesh.journal
routers:
- name: roof
  host: roof.example
  user: admin
  port: 22
  jump: other.example
  key: keys/roof
  known_hosts: roof_hosts
  daemon_port: 7742
  management: mesh
  address: 192.0.2.1
  gateway: true
  demand_mbps: 2.5
  x: 10.0
  y: -20.0
  radios:
  - {name: radio0, channels: [5180], pinned: true, mesh_id: town}
- {name: '007', host: 127.0.0.1, transport: loopback, token: not-a-real-token}
