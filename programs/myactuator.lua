-- Press a part with a limited current, then index the table. For config/myactuator.yaml.
local press, turntable = axis.press, axis.turntable
local motor = device.press_motor

log(motor:read("model") .. " at " .. motor:read("voltage") .. " V")
press:enable()
turntable:enable()

press:move_to(30)
press:move_torque(1.5, {ramp = 10, velocity = 10})
sleep(0.5)
log("pressing with " .. input.press_current .. " A at " .. press.position .. " mm")
press:halt()
press:move_to(0)

turntable:move_by(45)
-- The motor's own commands count in degrees of its output shaft.
device.table_motor:call("single_turn_position", {angle = 90, direction = "cw", velocity = 120})
log("the table is at " .. turntable.position)

press:disable()
turntable:disable()
