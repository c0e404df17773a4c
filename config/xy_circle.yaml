# An XY table whose drives come from two vendors, and lag by different times.
#   takt sim config/xy_circle.yaml programs/xy_circle.lua
version: 1
name: xy-circle
cycle_ms: 2

links:
  can0: {type: can, interface: socketcan, channel: can0, bitrate: 1000000}
  eth: {type: udp, host: 127.0.0.1, port: 7010}   # put the board's address here

devices:
  x_drive: {driver: myactuator, link: can0, id: 1, delay_ms: 7.5}
  y_drive: {driver: fiveco, link: eth, model: ipecmot-t2, delay_ms: 0}

axes:
  x: &axis
    device: x_drive
    unit: mm
    scale: 36
    limits: {min: -150, max: 150, velocity: 150, acceleration: 1500, jerk: 30000}
    following_error: 2
  y: {<<: *axis, device: y_drive, scale: 1000}

groups:
  xy: {axes: [x, y]}
