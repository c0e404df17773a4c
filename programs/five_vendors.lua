-- Takes parts from the feeder and sets them down around a turntable. For config/five_vendors.yaml.
local feeder, x, y, z, turntable = axis.feeder, axis.x, axis.y, axis.z, axis.turntable
local gantry, head = group.gantry, device.head
local PICK, PLACE = {x = 10, y = 10}, {x = 50, y = 30}
local PITCH_MM, NEST_DEG = 40, 45
local END_OF_SEARCH_MM = 17 -- 13, and then 10 mm/s for 0.4 s

local function feed()
  local next_stop = feeder.position + PITCH_MM
  feeder:move_velocity(200)
  wait_until(function() return feeder.position >= next_stop end, {timeout = 5})
  feeder:halt()
end

-- A touch that meets nothing ends without an error, and the force step of `pick` would then drive
-- the rotor into its end stop. So look first.
local function pick()
  local surface = head:call("run_macro", {name = "probe"})
  if surface > END_OF_SEARCH_MM - 0.2 then error("there is no part to pick") end
  head:call("run_macro", {name = "pick"})
  return surface
end

output.lamp = true
z:enable() -- First and alone: it moves the rotor, and nothing else may move unless that is up.
parallel(
  function() x:enable(); x:home() end,
  function() y:enable(); y:home() end,
  function() feeder:enable(); turntable:enable() end
)

for part = 1, param.parts or 2 do
  parallel(feed, function() gantry:move_to(PICK) end)
  local surface = pick()
  parallel(function() gantry:move_to(PLACE) end, function() turntable:move_by(NEST_DEG) end)
  head:call("run_macro", {name = "place"})
  count("parts")
  log(string.format("placed part %d, found at %.1f mm", part, surface))
end

z:disable()
output.lamp = false
