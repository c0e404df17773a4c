"""The cycle process with twins in place of the drives, for `takt run --twins`."""

from takt.cycle.engine import Engine
from takt.cycle.process import main
from takt.simulation.twins.bench import Bench

if __name__ == "__main__":
    main(lambda machine: Engine(machine, Bench(machine).buses, twins=True))
