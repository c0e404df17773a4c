# A table on two Cdios 6168 modules of one node, each with an external amplifier.
version: 1
name: cdios-table
cycle_ms: 2

links:
  can0: {type: can, interface: socketcan, channel: can0, bitrate: 1000000}

devices:
  motor_x: &module
    driver: cdios
    link: can0
    id: 5
    module: 0
    pulses_per_revolution: 500
    active_low: [forward_switch, reverse_switch, emergency]   # normally closed contacts
    home_speed_rpm: 120
    setup:
      - positioning_error: 3
      - gain: 40
  motor_y:
    <<: *module
    module: 1
    home_to: zero_and_index

axes:
  x: &screw
    device: motor_x
    unit: mm
    scale: 100                  # 500 pulses for the 5 mm of a turn
    limits: {min: 0, max: 300, velocity: 100, acceleration: 1000}
    stop_deceleration: 5000
    homing: {method: drive}
  y:
    <<: *screw
    device: motor_y

inputs:
  amplifier_ready: {device: motor_x, channel: ready_input}

outputs:
  valve: {device: motor_x, channel: do1, safe: false}
  flow: {device: motor_x, channel: ao2, min: 0, max: 10}

interlocks:
  - {name: amplifier, require: amplifier_ready, action: stop}
