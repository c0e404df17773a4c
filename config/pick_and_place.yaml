# A three-axis gantry with a vacuum gripper: the machine of `takt demo`.
version: 1
name: pick-and-place
cycle_ms: 2

links:
  can0: {type: can, interface: socketcan, channel: can0, bitrate: 1000000}

devices:
  motor_x: {driver: myactuator, link: can0, id: 1}
  motor_y: {driver: myactuator, link: can0, id: 2}
  motor_z: {driver: myactuator, link: can0, id: 3, brake: true}
  io: {driver: virtual}

axes:
  x: &belt
    device: motor_x
    unit: mm
    scale: 4.5                  # 360° for 80 mm of belt
    limits: {min: 0, max: 300, velocity: 300, acceleration: 2000, jerk: 30000}
    stop_deceleration: 5000
    following_error: 5
    in_position: 0.05
  y:
    <<: *belt
    device: motor_y
    limits: {min: 0, max: 200, velocity: 300, acceleration: 2000, jerk: 30000}
  z:
    device: motor_z
    unit: mm
    scale: 18                   # 360° for 20 mm of screw
    limits: {min: -50, max: 0, velocity: 120, acceleration: 2000, jerk: 30000}
    stop_deceleration: 5000
    following_error: 2
    in_position: 0.05

inputs:
  door_closed: {device: io, channel: di1, initial: true}
  gripped: {device: io, channel: do1}     # reads the valve back, in place of a vacuum switch
  z_temperature: {device: motor_z, channel: temperature, unit: °C}

outputs:
  vacuum: {device: io, channel: do1, safe: false}
  lamp: {device: io, channel: do2, safe: false}

interlocks:
  - {name: door, require: door_closed, action: stop}
  - {name: z_clear, require: z.position > -5, action: stop, axes: [x, y]}
  - {name: z_cool, require: z_temperature < 80, action: stop_disable}
