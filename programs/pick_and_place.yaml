# The same as pick_and_place.lua, step for step.
params: {parts: 3, depth: -30}
steps:
  - on_cycle:
      - set: {lamp: x.moving or y.moving or z.moving}
  - enable: x
  - enable: y
  - enable: z
  - move_to: {axis: z, position: 0}
  - repeat:
      times: parts
      counter: part
      steps:
        - parallel:
            - move_to: {axis: x, position: 20}
            - move_to: {axis: y, position: 30}
        - move_to: {axis: z, position: depth}
        - set: {vacuum: true}
        - wait_until: {condition: gripped, timeout: 1}
        - move_to: {axis: z, position: 0}
        - parallel:
            - move_to: {axis: x, position: 120 + 40 * part}
            - move_to: {axis: y, position: 150}
        - move_to: {axis: z, position: depth}
        - set: {vacuum: false}
        - wait_until: {condition: not gripped, timeout: 1}
        - move_to: {axis: z, position: 0}
        - count: parts
        - log: placed part {part}
  - move_to: {axis: [x, y], position: 0}
