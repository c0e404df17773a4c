# A carriage that travels with a moving web while it cuts.
#   takt sim config/flying_shear.yaml programs/flying_shear.lua
version: 1
name: flying-shear
cycle_ms: 2

devices:
  web_drive: {driver: virtual}
  carriage_drive: {driver: virtual}
  io: {driver: virtual}

axes:
  web:
    device: web_drive
    unit: mm
    limits: {velocity: 400, acceleration: 1000, jerk: 20000}
  carriage:
    device: carriage_drive
    unit: mm
    limits: {min: 0, max: 250, velocity: 800, acceleration: 8000, jerk: 200000}

inputs:
  guard_closed: {device: io, channel: di1, initial: true}

outputs:
  blade: {device: io, channel: do1, safe: false}

interlocks:
  - {name: guard, require: guard_closed, action: stop}
