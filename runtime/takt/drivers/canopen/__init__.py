"""A CANopen master (CiA 301 and 305) for drivers: it does no I/O and never waits.

| module | holds |
|---|---|
| `node` | `Node`, all that a driver needs of one device. Begin there |
| `protocol` | identifiers, NMT, data types, `Entry` |
| `errors` | abort and emergency codes in words, and the exceptions |
| `sdo`, `pdo`, `lss` | the services |
| `scan` | who is on a link, by reading only |
"""
