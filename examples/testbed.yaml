# Three routers behind a jump host. docs/formats.md lists every key.
format: 1
channels: [36, 40, 44, 48]
ssh:
  user: root
  jump: admin@gate.example
routers:
  - name: roof
    host: roof.example
    gateway: true
    radios: [radio0, radio1]
  - name: tower
    host: tower.example
    radios:
      - {name: radio0, pinned: true}  # it carries a camera's link
      - radio1
  - name: barn
    host: barn.example
    management: mesh  # no cable reaches it
    demand_mbps: 5
    radios:
      - {name: radio0, channels: [36, 40]}
      - radio1
