# A slide on Ethernet, a rotary table on RS485 and a stepper on I2C.
#   takt sim config/fiveco.yaml programs/fiveco.lua
version: 1
name: fiveco
cycle_ms: 2

links:
  eth: {type: udp, host: 127.0.0.1, port: 7010}   # put the board's address here
  rs: {type: serial, port: /dev/ttyUSB0, baudrate: 115200}
  i2c1: {type: i2c, bus: 1, bitrate: 400000}

devices:
  slide_drive:
    driver: fiveco
    link: eth
    model: ipecmot-t2
    homing: {method: switch_index_negative, velocity: 20000, rest_at: 2000}
    setup:
      - current_limit: 4
      - set_limit: {switch: 1, active: low, action: brake}
  table_drive:
    driver: fiveco
    link: rs
    model: i2c485ecmot
    id: 32
    setup:                     # 4096 pulses a motor turn, geared 676:49
      - turn_pulses: 56508
      - turn_numerator: 4
      - turn_denominator: 49
  lift_drive:
    driver: fiveco
    link: i2c1
    model: i2cstepmot
    id: 40
    homing: {method: travel, travel: -140000, velocity: 100000, rest_at: 6400}
    setup:
      - current_limit: 0.8

axes:
  slide:
    device: slide_drive
    unit: mm
    scale: 1000
    limits: {min: 0, max: 300, velocity: 100, acceleration: 1000, jerk: 20000}
    stop_deceleration: 2000
    following_error: 2
    in_position: 0.02
    homing: {method: drive}
  table:
    device: table_drive
    unit: deg
    scale: 156.96689342        # (56508 + 4/49) / 360
    limits: {velocity: 360, acceleration: 3600}
    following_error: 10
  lift:
    device: lift_drive
    unit: mm
    scale: 6400                # 200 steps of 256 pulses on an 8 mm screw
    limits: {min: 0, max: 20, velocity: 40, acceleration: 400}
    homing: {method: drive}

inputs:
  bridge_temperature: {device: slide_drive, channel: temperature}
  part: {device: slide_drive, channel: di1, initial: true}

outputs:
  gripper: {device: slide_drive, channel: do2, safe: false}

interlocks:
  - {name: cool, require: bridge_temperature < 90, action: stop}
