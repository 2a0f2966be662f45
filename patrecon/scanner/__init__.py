"""From a setup to the operators F and R.

A `scene` holds what every path needs: the band, the sensors and the pixels in use. `picking` chooses a `propagation`
for it, `operators` multiplies that one's `factors` into F, and `scanner` shows the result to users.
"""

from patrecon.scanner.scanner import Scanner as Scanner
from patrecon.scanner.scanner import operators_of as operators_of
