# A conveyor with an encoder and a dosing pump without one, each on an Axiomatic AX100311.
version: 1
name: filler
cycle_ms: 2

links:
  can0: {type: can, interface: socketcan, channel: can0, bitrate: 250000}

devices:
  belt_drive:
    driver: axiomatic
    link: can0
    id: 10
    output: pwm
    encoder: true
    full_speed: 40000       # counts a second at 100%, without a load
    input1: digital
    setup:
      - input1_pull: down
      - input1_debounce_time: 5
  pump_drive:
    driver: axiomatic
    link: can0
    id: 11
    output: voltage
    max_output: 12          # a 12 V motor on a 24 V supply
    full_speed: 50          # revolutions a second at 12 V
    input1: current_4_20
    setup:
      - pwm_frequency: 20000

axes:
  belt:
    device: belt_drive
    unit: mm
    scale: 80
    limits: {velocity: 400, acceleration: 800}
    stop_deceleration: 4000
  pump:
    device: pump_drive
    unit: ml
    scale: 2
    limits: {velocity: 20, acceleration: 100, torque: 9}

inputs:
  guard_closed: {device: belt_drive, channel: input1, initial: true}
  belt_current: {device: belt_drive, channel: current, unit: A}
  belt_temperature: {device: belt_drive, channel: temperature, unit: °C}
  pressure: {device: pump_drive, channel: input1, unit: bar, scale: 0.625, offset: -2.5, initial: 2}

interlocks:
  - {name: guard, require: guard_closed, action: stop_disable}
  - {name: hot, require: belt_temperature < 85, action: stop, axes: [belt]}
  - {name: blocked, require: pressure < 6, action: disable, axes: [pump]}
