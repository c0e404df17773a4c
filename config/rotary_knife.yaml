# A knife on a drum of 360 mm circumference, which cuts sheets of 500 mm.
#   takt sim config/rotary_knife.yaml programs/rotary_knife.yaml
version: 1
name: rotary-knife
cycle_ms: 2

devices:
  web_drive: {driver: virtual}
  knife_drive: {driver: virtual}
  io: {driver: virtual}

axes:
  web:
    device: web_drive
    unit: mm
    modulo: 500
    limits: {velocity: 500, acceleration: 1000, jerk: 10000}
  knife:
    device: knife_drive
    unit: deg
    modulo: 360
    limits: {velocity: 900, acceleration: 10000, jerk: 200000}

outputs:
  glue: {device: io, channel: do1, safe: false}
