-- Homes and squares the bridge, and visits a place.
local bridge, head = axis.bridge, axis.head

bridge:enable(); head:enable()
parallel(function() bridge:home() end, function() head:home() end)
group.table:move_to({bridge = 150, head = 100})
