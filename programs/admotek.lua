-- A Soft-Touch cycle for config/admotek.yaml: find a part, pick it up, and put it down again.
local z, head = axis.z, device.head
local END_OF_SEARCH = 18 -- mm: 12, and then 10 mm/s for 0.6 s

z:enable()

-- A touch that meets nothing ends without an error, and a force step would then drive the rotor
-- into its end stop. So look first.
local surface = head:call("run_macro", {name = "probe"})
if surface > END_OF_SEARCH - 0.2 then
  z:disable()
  error("there is no part")
end
log(string.format("the part is at %.1f mm", surface))

head:call("run_macro", {name = "pick"})

-- Between macros the head is an ordinary axis.
z:move_to(surface - 5)
sleep(0.2)

head:call("run_macro", {name = "place"})
z:disable()
log("placed and parked")
