-- Cuts a web into equal lengths without stopping it.
local web, carriage = axis.web, axis.carriage
local LENGTH, MEETS_AT = param.length or 400, 40

web:enable(); carriage:enable()
local origin = web.setpoint
web:move_velocity(param.speed or 300)

for piece = 1, param.pieces or 3 do
  -- Each cut is reckoned from the origin, so that no error adds up.
  carriage:gear_in(web, {master_position = origin + piece * LENGTH, position = MEETS_AT})
  output.blade = true
  sleep(0.2)
  output.blade = false
  sleep(0.05)
  carriage:gear_out()
  carriage:move_to(0)
  count("pieces")
end
