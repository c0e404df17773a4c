# A press on CAN and a rotary table on RS485. Try it with:
#   takt sim config/myactuator.yaml programs/myactuator.lua
version: 1
name: myactuator
cycle_ms: 2

links:
  can0: {type: can, interface: socketcan, channel: can0, bitrate: 1000000}
  rs485: {type: serial, port: /dev/ttyUSB0, baudrate: 115200}

devices:
  press_motor:
    driver: myactuator
    link: can0
    id: 1
    brake: true
    rated_current_a: 5          # from the motor's data sheet
    setup:
      - keep_turns: true
  table_motor: {driver: myactuator, link: rs485, id: 1}

axes:
  press:
    device: press_motor
    unit: mm
    scale: 36                   # a screw of 10 mm a turn
    limits: {min: -1, max: 60, velocity: 50, acceleration: 500, jerk: 10000, torque: 3}
    stop_deceleration: 2000
    following_error: 2
    in_position: 0.01
  turntable:
    device: table_motor
    unit: deg
    limits: {velocity: 180, acceleration: 720}
    following_error: 15
    in_position: 0.05

inputs:
  press_temperature: {device: press_motor, channel: temperature}
  press_current: {device: press_motor, channel: current}

interlocks:
  - {name: press_too_hot, require: press_temperature < 80, action: stop, axes: [press]}
