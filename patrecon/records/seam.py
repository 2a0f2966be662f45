"""The one way from records up to the packages that save and draw them.

`Traces.save` and `Image.save` are public, but records stand below files and plots. Nothing else imports upwards.
"""

from types import ModuleType


def exporter() -> ModuleType:
    """`patrecon.export.outputs`, loaded on first use."""
    from patrecon.export import outputs

    return outputs
