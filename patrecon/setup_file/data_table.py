"""The `[data]` table of a setup file."""

from patrecon import files
from patrecon.records.data import Data
from patrecon.setup_file.table import Table, keys_of


def read_data(table: Table) -> Data:
    """The table as a record, with the gains read from their file if it names one."""
    table.allow(keys_of(Data))
    if not isinstance(table.get("gains"), str):
        return table.build(Data)
    with table.blamed():
        return table.build(Data, gains=files.read_array(table.file("gains")))
