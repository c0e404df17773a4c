"""What the twin's ADMORS parser accepts: settings, and the arguments of macro types."""

from takt.simulation.twins.admotek import actuator, board

_FLAG = (0, 1)

# fmt: off
NUMBERS: dict[str, tuple[float, tuple[float, float]]] = {
    "BSTO": (0, _FLAG), "AIEN": (0, _FLAG), "MSEN": (0, _FLAG),
    "DFEN": (0, _FLAG), "DFFP": (1, (1, 25000)), "DFTM": (0, _FLAG), "DFMC": (0, (0, 20)),
    "DNEN": (1, _FLAG), "DNFP": (50, (1, 25000)), "DNTM": (0, _FLAG), "DNMC": (0, (0, 20)),
    "RSEN": (1, _FLAG), "RSXP": (0, _FLAG), "RSSR": (1, _FLAG), "RSBR": (115200, (2595, 10625000)),
    "MBEN": (0, _FLAG), "MBID": (7, (1, 247)), "COEN": (0, _FLAG), "COID": (32, (1, 127)),
    "COPS": (4, (1, 512)), "COS1": (13, (2, 256)), "COS2": (2, (2, 128)),
    **{
        loop + term: (0.5, (-5000, 5000))
        for loop in ("EC", "SC", "RC") for term in ("N0", "N1", "N2", "D1", "D2")
    },
}
"""Each with its default and its range."""
INPUT_TYPES = ("READ", "RMCR", "PMCR", "PARK", "DRFT", "DRNT")
INPUTS = ("DI1T", "DI2T", "DI3T", "DI4T")

_SPRING = [actuator.PRELOAD_N + actuator.SPRING_N_MM * half / 2 for half in range(51)]
OF_ACTUATOR: dict[str, list[object]] = {
    "ACMN": [board.ACTUATOR_MODEL], "ACSN": [board.ACTUATOR_SERIAL],
    "ELPI": [board.LINES_PER_INCH], "EINT": [board.INTERPOLATION],
    "EPRE": [actuator.RESISTANCE_OHM], "EPIN": [2.5], "MPMA": [1000 * actuator.MASS_KG],
    "MPDA": [actuator.DAMPING_KG_S], "MPSP": [1000 * actuator.SPRING_N_MM],
    "MPFC": [actuator.FORCE_N_A] * 51, "SPFC": [*_SPRING, *_SPRING],
}
READ_ONLY: dict[str, list[object]] = {"CSNM": [board.SERIAL], **OF_ACTUATOR}

Rule = tuple[float, float] | dict[str, int]
_TIME, _VOLTS, _AMPS, _SLOPE, _RATE = (0.01, 300), (-48, 48), (-5, 5), (-180, 180), (-1e5, 1e5)
_SOURCE = {"CISP": 1, "MISP": 2, "A1SP": 3, "A2SP": 4}
_SIGNAL = {"DOFF": 0, **{name: n for n, name in enumerate(board.SIGNALS[:11], 1)}, "FRCE": 20}
ARGUMENTS: dict[str, tuple[Rule, ...]] = {
    "TVSI": (_VOLTS, (0, 5000), _VOLTS, _TIME), "TCST": (_AMPS, _TIME),
    "TCSI": (_AMPS, (0, 2500), _TIME), "CHOL": (_TIME,), "TPST": ((0, 24), _TIME),
    "TPSI": ((-12.5, 12.5), (0, 50), _TIME), "TPRA": (_SLOPE, _TIME), "TPAC": (_RATE, _TIME),
    "PPAC": (_RATE, (0, 24)), "PHOL": (_TIME,), "TFST": ((-35, 35), _TIME),
    "SOFT": (_SLOPE, _AMPS, _AMPS, (0.01, 10), _TIME), "MEAS": (_TIME,), "PARK": ((-1e5, -1),),
    "SREL": (_SLOPE, _AMPS, _AMPS, (0.01, 10), _TIME),
    "AOUT": ({"PIN1": 1, "PIN2": 2}, _SIGNAL),
    "DOUT": ({f"PIN{n}": n for n in range(1, 6)}, {"PRES": 0, "PSET": 1}),
    "TVSP": (_SOURCE, _TIME), "TCSP": (_SOURCE, _TIME), "TPSP": (_SOURCE, _TIME),
}
# fmt: on


def may_be_endless(kind: str, rule: Rule) -> bool:
    return rule is _TIME and kind not in ("TPRA", "TPAC")
