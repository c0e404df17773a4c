-- Lays a bead of glue on each part that the belt brings. For config/three_on_can.yaml.
local belt, x, y, z = axis.belt, axis.x, axis.y, axis.z
local PITCH_MM, GLUE_HEIGHT_MM = 60, -12

local function index_belt()
  local next_stop = belt.position + PITCH_MM
  belt:move_velocity(200)
  wait_until(function() return belt.position >= next_stop end, {timeout = 5})
  belt:halt()
end

log(string.format("supply: %.0f V", device.belt_drive:read("voltage")))
parallel(
  function() belt:enable() end,
  function()
    z:enable()
    z:move_to(0) -- The nozzle must be up before the table looks for its switches.
    x:enable(); y:enable()
    parallel(function() x:home() end, function() y:home() end)
  end
)

for part = 1, param.parts or 2 do
  index_belt()
  -- The Cdios modules run their own profiles, so a group with them keeps time, not a path.
  group.nozzle:move_to({x = 20, y = 10, z = GLUE_HEIGHT_MM})
  output.glue = true
  group.table:move_to({x = 44, y = 28}, {velocity = 75})
  output.glue = false
  z:move_to(0)
  log("glued part " .. part)
end
