# A bridge with a drive and a home switch on each side, and a head that runs along it.
#   takt sim config/gantry.yaml programs/gantry.lua
version: 1
name: gantry
cycle_ms: 2

links:
  can0: {type: can, interface: socketcan, channel: can0, bitrate: 1000000}

devices:
  left: {driver: myactuator, link: can0, id: 1}
  right: {driver: myactuator, link: can0, id: 2}
  head: {driver: myactuator, link: can0, id: 3}
  io: {driver: virtual}

axes:
  bridge:
    device: left
    unit: mm
    scale: 9
    gantry: {device: right, scale: -9, skew: 1, switch: right_home}
    limits: {min: 0, max: 600, velocity: 200, acceleration: 1500, jerk: 20000}
    following_error: 3
    homing: {method: switch, switch: left_home, position: -2, velocity: 30}
  head:
    device: head
    unit: mm
    scale: 9
    limits: {min: 0, max: 400, velocity: 200, acceleration: 1500, jerk: 20000}
    following_error: 3
    limit_switches: {min: head_end}
    homing: {method: switch, switch: head_end, position: -2, velocity: 30}

inputs:                         # In simulation, the bridge starts 0.4 mm out of square.
  left_home: {device: io, channel: di1, simulate: {device: left, max: -20}}
  right_home: {device: io, channel: di2, simulate: {device: right, max: -20.4}}
  head_end: {device: io, channel: di3, simulate: {device: head, max: -12}}

groups:
  table: {axes: [bridge, head]}
