"""From a setup to the operators F and R.

`band` picks the highest frequency, `domain` meshes for it, and `operators` runs the wave solves between the pixels of a
`lattice` and the sensors of an `enclosure`. `scanner` joins them.
"""

from patrecon.scanner.scanner import Scanner as Scanner
