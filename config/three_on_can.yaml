# A glue station with three vendors on one CAN bus: an Axiomatic belt, a table on two Cdios
# modules, and a nozzle that a MYACTUATOR motor lowers.
#   takt sim config/three_on_can.yaml programs/three_on_can.lua
version: 1
name: glue-station
cycle_ms: 2

links:
  can0: {type: can, interface: socketcan, channel: can0, bitrate: 1000000}

devices:
  # MYACTUATOR id N answers on 0x240 + N, where CANopen node 64 + N listens. Nodes up to 64 are clear.
  nozzle_motor:
    driver: myactuator
    link: can0
    id: 1
    brake: true
    setup:
      - keep_turns: true
  belt_drive:
    driver: axiomatic
    link: can0
    id: 10
    encoder: true
    full_speed: 40000           # counts a second at 100%, without a load
    input1: digital
    setup:
      - input1_debounce_time: 5
  motor_x: &module
    driver: cdios
    link: can0
    id: 5
    module: 0
    home_speed_rpm: 300
    setup:
      - positioning_error: 3
  motor_y:
    <<: *module
    module: 1

axes:
  belt:
    device: belt_drive
    unit: mm
    scale: 80
    limits: {velocity: 400, acceleration: 2000}
    stop_deceleration: 4000
  x: &screw
    device: motor_x
    unit: mm
    scale: 100                  # 500 pulses for the 5 mm of a turn
    limits: {min: 0, max: 200, velocity: 100, acceleration: 1000}
    stop_deceleration: 5000
    homing: {method: drive}
  y:
    <<: *screw
    device: motor_y
  z:
    device: nozzle_motor
    unit: mm
    scale: 36                   # a screw of 10 mm a turn
    limits: {min: -30, max: 0, velocity: 60, acceleration: 1000, jerk: 30000}
    stop_deceleration: 3000
    following_error: 2
    in_position: 0.02

groups:
  table: {axes: [x, y]}
  nozzle: {axes: [x, y, z]}

inputs:
  guard_closed: {device: belt_drive, channel: input1, initial: true}
  z_temperature: {device: nozzle_motor, channel: temperature, unit: °C}

outputs:
  glue: {device: motor_x, channel: do1, safe: false}

interlocks:
  - {name: guard, require: guard_closed, action: stop_disable}
  - {name: nozzle_clear, require: z.position > -2, action: stop, axes: [belt]}
  - {name: z_cool, require: z_temperature < 80, action: stop, axes: [z]}
