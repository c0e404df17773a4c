# A needle that lays a bead of sealant.
#   takt sim config/dispenser.yaml programs/dispenser.lua --plot bead.png
version: 1
name: dispenser
cycle_ms: 2

devices:
  x_drive: {driver: virtual}
  y_drive: {driver: virtual}
  z_drive: {driver: virtual}
  io: {driver: virtual}

axes:
  x: &table
    device: x_drive
    unit: mm
    limits: {min: 0, max: 200, velocity: 250, acceleration: 2500, jerk: 100000}
  y: {<<: *table, device: y_drive}
  z:
    device: z_drive
    unit: mm
    limits: {min: -20, max: 0, velocity: 100, acceleration: 2000, jerk: 100000}

outputs:
  flow: {device: io, channel: ao1, unit: µl/s, min: 0, max: 100}

groups:
  needle: {axes: [x, y, z], tolerance: 0.02}
