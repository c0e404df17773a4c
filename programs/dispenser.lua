-- A bead around a lid of 80 by 50 mm with round corners. The flow follows the needle's speed, so
-- that the bead stays even through ramps, overrides and holds.
local needle, x, y = group.needle, axis.x, axis.y
local FEED, MICROLITRES_PER_MM, RADIUS = param.feed or 60, 0.5, 8
local LEFT, RIGHT, FRONT, BACK = 20, 100, 20, 70

local function side(to)
  needle:line_to(to, {velocity = FEED, wait = false})
end

local function corner(to, center)
  needle:arc_to(to, {center = center, direction = "ccw", velocity = FEED, wait = false})
end

x:enable(); y:enable(); axis.z:enable()
needle:move_to({x = 60, y = FRONT})
needle:move_to({z = -10})

local dispensing = true
on_cycle(function()
  local speed = math.sqrt(x.velocity ^ 2 + y.velocity ^ 2)
  output.flow = dispensing and MICROLITRES_PER_MM * speed or 0
end)

side({x = RIGHT - RADIUS})
corner({x = RIGHT, y = FRONT + RADIUS}, {x = RIGHT - RADIUS, y = FRONT + RADIUS})
side({y = BACK - RADIUS})
corner({x = RIGHT - RADIUS, y = BACK}, {x = RIGHT - RADIUS, y = BACK - RADIUS})
side({x = LEFT + RADIUS})
corner({x = LEFT, y = BACK - RADIUS}, {x = LEFT + RADIUS, y = BACK - RADIUS})
side({y = FRONT + RADIUS})
corner({x = LEFT + RADIUS, y = FRONT}, {x = LEFT + RADIUS, y = FRONT + RADIUS})
side({x = 60})
needle:wait()

dispensing = false
needle:move_to({z = 0})
