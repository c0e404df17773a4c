"""The Axiomatic AX100311: one brushed DC motor in one direction, over CANopen."""
