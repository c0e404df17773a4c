-- Takes parts from a feeder and lays them in a row. For config/pick_and_place.yaml.
local x, y, z = axis.x, axis.y, axis.z
local parts = param.parts or 3
local depth = -30

local function travel(to_x, to_y)
  parallel(function() x:move_to(to_x) end, function() y:move_to(to_y) end)
end

local function grip(on)
  z:move_to(depth)
  output.vacuum = on
  wait_until(function() return input.gripped == on end, {timeout = 1})
  z:move_to(0)
end

on_cycle(function() output.lamp = x.moving or y.moving or z.moving end)

x:enable(); y:enable(); z:enable()
z:move_to(0)
for part = 1, parts do
  travel(20, 30)
  grip(true)
  travel(120 + 40 * part, 150)
  grip(false)
  count("parts")
  log("placed part " .. part)
end
travel(0, 0)
