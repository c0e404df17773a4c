# A pick-and-place head: a VC48 voice coil on an ADMOTEK CTRL1, with a suction cup on output 3.
version: 1
name: admotek-head
cycle_ms: 2

links:
  can0: {type: can, interface: socketcan, channel: can0, bitrate: 1000000}

devices:
  head:
    driver: admotek
    link: can0
    protocol: canopen
    id: 32
    twin_surface: 15            # only for the twin: where its rod meets the part
    macros:
      probe:
        - &approach
          move_to: {position: 12, acceleration: 800}
        - &touch
          soft_touch: {velocity: 10, current_limit: 0.2, threshold: 0.1, blind_time: 0.05, duration: 0.6}
        - hold_position: {duration: 0.1}      # long enough for Takt to see where it stopped
        - &park
          park: {acceleration: 800}
      pick:
        - *approach
        - *touch
        - digital_output: {pin: 3, state: true}
        - force_step: {force: 2, duration: 0.2}
        - &release
          soft_release: {velocity: -10, current_limit: 0.5, threshold: 0.1, blind_time: 0.02, duration: 0.2}
        - *park
      place:
        - *approach
        - *touch
        - digital_output: {pin: 3, state: false}
        - hold_current: {duration: 0.1}
        - *release
        - *park

axes:
  z:
    device: head
    unit: mm
    limits: {min: 0, max: 24, velocity: 150, acceleration: 2000}
    stop_deceleration: 5000
    following_error: 2
    in_position: 0.02

inputs:
  coil_temperature: {device: head, channel: temperature}
  force: {device: head, channel: force}

interlocks:
  - {name: coil, require: coil_temperature < 70, action: stop_disable}
