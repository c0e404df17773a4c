-- Carries a part to each quarter of a rotary table. For config/fiveco.yaml.
local slide, lift = axis.slide, axis.lift

slide:enable(); lift:enable(); axis.table:enable()
lift:home(); slide:home()
log("supply: " .. device.slide_drive:read("voltage") .. " V")

for quarter = 1, 4 do
  wait_until(function() return input.part end, {timeout = 5})
  output.gripper = true
  lift:move_to(15)
  parallel(
    function() slide:move_to(60) end,
    -- Loops mode carries the fraction of a pulse that each turn has, so the table never drifts.
    function() device.table_drive:call("loop_to", {percent = quarter % 4 * 25, way = "positive"}) end
  )
  lift:move_to(2)
  output.gripper = false
  slide:move_to(0)
end

log(string.format("table: %.1f degrees", axis.table.position))
