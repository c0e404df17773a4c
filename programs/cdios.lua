-- Lays a bead of glue on the table of config/cdios.yaml.
local x, y = axis.x, axis.y

x:enable()
y:enable()
parallel(function() x:home() end, function() y:home() end)

-- Moves that are given in the same cycle start on one SYNC. With rates in proportion to their
-- distances, they also arrive together.
parallel(
  function() x:move_to(80) end,
  function() y:move_to(40, {velocity = 50, acceleration = 500}) end
)

-- The module changes speed along the bead by itself. Its commands count in pulses and rpm.
output.flow = 4.5
output.valve = true
device.motor_x:call("traject", {
  distance = 6000, speed = 300,
  at_1 = 1000, speed_1 = 900,
  at_2 = 5000, speed_2 = 300,
})
output.valve = false

log(string.format("the bead ends at x = %.2f, y = %.2f", x.position, y.position))
