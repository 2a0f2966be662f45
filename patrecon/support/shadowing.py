"""Name the clash when a user's own `solvers` or `phantoms` hides the package that we ship."""

import os
import sys
from importlib.util import find_spec


def refuse_shadowed_packages() -> None:
    """Raise ImportError if `import solvers` or `import phantoms` would find someone else's."""
    shipped = os.path.dirname(os.path.dirname(os.path.dirname(os.path.realpath(__file__))))
    for name in ("solvers", "phantoms"):
        spec = getattr(sys.modules[name], "__spec__", None) if name in sys.modules else None
        spec = spec or find_spec(name)
        if spec is None:
            continue
        found = next(iter(spec.submodule_search_locations or ()), spec.origin or name)
        if os.path.realpath(found) != os.path.realpath(os.path.join(shipped, name)):
            raise ImportError(
                f"{found} hides the package '{name}' that is part of patrecon. "
                f"Rename it (to my_{name}, say) or run Python from another folder."
            )
