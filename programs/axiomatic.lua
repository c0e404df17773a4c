-- Primes the pump, then fills three bottles. Runs on config/axiomatic.yaml.
local belt, pump = axis.belt, axis.pump
local PITCH_MM, DOSE_ML, FLOW_ML_S = 150, 10, 20

belt:enable()
pump:enable()
log(string.format("supply: %.1f V", device.belt_drive:read("voltage")))

pump:move_torque(4, {ramp = 20}) -- Volts, as this drive's output is a voltage.
sleep(0.3)
pump:halt()

for bottle = 1, 3 do
  local next_stop = belt.position + PITCH_MM
  belt:move_velocity(200)
  wait_until(function() return belt.position >= next_stop end, {timeout = 5})
  belt:halt()

  pump:move_velocity(FLOW_ML_S)
  sleep(DOSE_ML / FLOW_ML_S)
  pump:halt()
  log(string.format("bottle %d filled at %.1f bar", bottle, input.pressure))
end
