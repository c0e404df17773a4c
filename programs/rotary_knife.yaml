# The knife matches the web's speed while it cuts, and dawdles for the rest of each turn.
params: {speed: 400, sheets: 3}
steps:
  - enable: [web, knife]
  - cam_in: {axis: knife, master: web, file: rotary_knife.csv, periodic: true}
  # The valve takes 10 ms to open, and as long to close.
  - cam_switch: {axis: web, output: glue, on: 100, off: 180, lead: 0.01}
  - move_by: {axis: web, distance: sheets * 500, velocity: speed}
