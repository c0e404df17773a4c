# A Soft-Touch pick-and-place cell with a drive from each of five vendors: a feeder belt (Axiomatic),
# a gantry (FiveCo and Cdios), a voice coil with a suction cup (ADMOTEK) and a turntable (MYACTUATOR).
#   takt sim config/five_vendors.yaml programs/five_vendors.lua
version: 1
name: five-vendors
cycle_ms: 2

links:
  can0: {type: can, interface: socketcan, channel: can0, bitrate: 1000000}
  rs485: {type: serial, port: /dev/ttyUSB0, baudrate: 115200}
  eth: {type: udp, host: 127.0.0.1, port: 7010}   # put the board's address here

devices:
  feeder_drive:
    driver: axiomatic
    link: can0
    id: 10
    encoder: true
    full_speed: 40000           # counts a second at 100%, without a load
    input1: digital
    setup:
      - input1_debounce_time: 5
  x_drive:
    driver: fiveco
    link: eth
    model: ipecmot-t2
    homing: {method: switch_negative, velocity: 20000, rest_at: 2000}
    setup:
      - current_limit: 4
      - set_limit: {switch: 1, active: low, action: brake}
  y_drive:
    driver: cdios
    link: can0
    id: 5
    home_speed_rpm: 300
    setup:
      - positioning_error: 3
  head:
    driver: admotek
    link: can0
    protocol: canopen
    id: 32
    twin_surface: 15            # only for the twin: where its rod meets the part
    macros:
      probe:
        - &approach
          move_to: {position: 13, acceleration: 1500}
        - &touch
          soft_touch: {velocity: 10, current_limit: 0.2, threshold: 0.1, blind_time: 0.05, duration: 0.4}
        - hold_position: {duration: 0.1}      # long enough for Takt to see where it stopped
        - &park
          park: {acceleration: 1200}
      pick:
        - *approach
        - *touch
        - digital_output: {pin: 3, state: true}     # the suction cup
        - force_step: {force: 2, duration: 0.1}
        - &release
          soft_release: {velocity: -10, current_limit: 0.5, threshold: 0.1, blind_time: 0.02, duration: 0.2}
        - *park
      place:
        - *approach
        - *touch
        - digital_output: {pin: 3, state: false}
        - hold_current: {duration: 0.05}
        - *release
        - *park
  turntable_motor: {driver: myactuator, link: rs485, id: 1}

axes:
  feeder:
    device: feeder_drive
    unit: mm
    scale: 80
    limits: {velocity: 400, acceleration: 2000}
    stop_deceleration: 4000
  x:
    device: x_drive
    unit: mm
    scale: 1000
    limits: {min: 0, max: 300, velocity: 100, acceleration: 1000, jerk: 20000}
    stop_deceleration: 2000
    following_error: 2
    in_position: 0.02
    homing: {method: drive}
  y:
    device: y_drive
    unit: mm
    scale: 100                  # 500 pulses for the 5 mm of a turn
    limits: {min: 0, max: 200, velocity: 100, acceleration: 1000}
    stop_deceleration: 5000
    homing: {method: drive}
  z:
    device: head
    unit: mm
    limits: {min: 0, max: 24, velocity: 200, acceleration: 2000}
    stop_deceleration: 5000
    following_error: 2
    in_position: 0.02
  turntable:
    device: turntable_motor
    unit: deg
    limits: {velocity: 180, acceleration: 1440}
    following_error: 15
    in_position: 0.05

groups:
  gantry: {axes: [x, y]}

inputs:
  guard_closed: {device: feeder_drive, channel: input1, initial: true}
  coil_temperature: {device: head, channel: temperature, unit: °C}

outputs:
  lamp: {device: y_drive, channel: do1, safe: false}

interlocks:
  - {name: guard, require: guard_closed, action: stop_disable}
  - {name: head_up, require: z.position < 1, action: stop, axes: [feeder, x, y, turntable]}
  - {name: coil, require: coil_temperature < 70, action: stop_disable, axes: [z]}
