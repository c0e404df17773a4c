version: 1
name: sample
cycle_ms: 20
program_timeout_ms: 2000
links:
  bus: {type: can, interface: virtual, channel: sample}
devices:
  motor: {driver: myactuator, link: bus, id: 1, timeout_ms: 2000}
  dx: {driver: virtual}
  dy: {driver: virtual}
axes:
  x: {device: dx, unit: mm, limits: {min: -50, max: 50, velocity: 100, acceleration: 1000}}
  y: {device: dy, unit: mm, limits: {min: -50, max: 50, velocity: 100, acceleration: 1000}}
inputs:
  door_closed: {device: dx, channel: di1, initial: true}
  pressure: {device: dx, channel: ai1, initial: 6.5}
outputs:
  clamp: {device: dx, channel: do1, safe: false}
groups:
  xy: {axes: [x, y]}
interlocks:
  - {name: door, require: door_closed, action: stop}
