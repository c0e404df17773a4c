-- A circle of radius 50 mm around the origin.
axis.x:enable(); axis.y:enable()
group.xy:move_to({x = 50, y = 0})
sleep(0.1)
log("drawing")
group.xy:arc_to({x = 50, y = 0}, {center = {x = 0, y = 0}, direction = "ccw", velocity = 100})
