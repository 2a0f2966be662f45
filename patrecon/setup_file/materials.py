"""The keys of a material, in `[medium]`, `[[region]]` and `[[mesh.materials]]`."""

import warnings
from dataclasses import fields, replace
from typing import Any

import phantoms
from patrecon.files.pictures.picture import Picture
from patrecon.setup_file import pictures
from patrecon.setup_file.table import Table
from phantoms.ct import MAPPINGS
from phantoms.materials import NAMED, plain_name
from solvers.scheme.media import PROPERTIES, Material
from solvers.support.errors import InputError
from solvers.support.validation import require_choice

_OWN_KEYS = [field.name for field in fields(Material)]
_SOLID_KEYS = ("shear_speed", "stiffness", "shear_attenuation")
MATERIAL_KEYS = [*_OWN_KEYS, "material", "factors"]


def read_medium(table: Table) -> Material:
    """The background fluid."""
    solid = InputError(f"{table.place}: the medium is a fluid, with no shear; put solids in a [[region]]")
    if any(key in table for key in _SOLID_KEYS):
        raise solid
    table.allow(key for key in MATERIAL_KEYS if key not in _SOLID_KEYS)
    if "material" not in table:
        table.require("sound_speed")
    medium = read_material(table)
    if medium is None or medium.is_solid:
        raise solid
    return medium


def read_material(table: Table, ct: Picture | None = None) -> Material | None:
    """The material of a table, if it states one. That of a CT's region may follow the `ct`."""
    material = _before_factors(table, ct)
    if "factors" not in table:
        return material
    with table.blamed():
        if material is None:
            raise InputError("factors multiplies a material's properties, so give sound_speed or material too")
        return phantoms.scaled_material(material, **table.get("factors"))


def _before_factors(table: Table, ct: Picture | None) -> Material | None:
    given: dict[str, Any] = {key: table.get(key) for key in _OWN_KEYS if key in table}
    for key in PROPERTIES:
        if isinstance(given.get(key), dict):
            given[key] = pictures.property_map(pictures.map_table(table, key), may_be_zero="attenuation" in key)
    with table.blamed():
        if "material" not in table:
            return Material(**given) if given else None
        name = plain_name(table.get("material"))
        if name in MAPPINGS and ct is None:
            raise InputError(f'material = "{name}" follows the values of a CT, so it needs shape = "ct"')
        require_choice("material", name, [*NAMED, *(MAPPINGS if ct else ())])
        if ct is None or name in NAMED:
            return phantoms.named_material(name, **given)
        mapped = phantoms.hounsfield_material(ct.values, material=name, **ct.geometry)
        for key in given:
            if key == "stiffness" or callable(getattr(mapped, key)):
                raise InputError(f'material = "{name}" takes {key} from the CT; remove one of them')
        return replace(mapped, **given)


def warn_of_unstated_power(table: Table, medium: Material) -> None:
    """k-Wave has one power for all materials, so its users may expect the medium's to hold in a region."""
    has_loss = table.get("attenuation") or table.get("shear_attenuation")
    if has_loss and not ("attenuation_power" in table or "material" in table) and medium.attenuation_power != 1:
        warnings.warn(
            f"{table.place} has no attenuation_power, so it is 1 there and not the medium's "
            f"{medium.attenuation_power:g}: each material has its own",
            stacklevel=2,
        )
