"""Tables of Isc and Voc at several intensities, told apart from tables of different cells' results."""

from collections.abc import Iterator

import numpy as np

from ivbench.analysis.numerics.stack import Index
from ivbench.storage.reading.layout.columns import Column
from ivbench.storage.reading.layout.pairing import Pair
from ivbench.storage.reading.layout.sweeps import label_columns
from ivbench.storage.reading.layout.tables import Table
from ivbench.storage.reading.limits import ReadError
from ivbench.storage.reading.words.names import names_group

_ROLES = ("voc", "isc", "temperature", "irradiance", "result")
_MIN_PAIRS = 3
_MIN_SPAN = 2.0  # the brightest Isc over the dimmest
_TEMPERATURE_GAP = 2.0  # K between two groups; a stage wanders less from one reading to the next
_MIN_CORRELATION = 0.85


def isc_voc_groups(table: Table, columns: list[Column]) -> list[tuple[Pair, Index, str]]:
    """The rows and name of each cell at each temperature. Empty if the table has no Isc and Voc."""
    by_role = {role: [c for c in columns if c.name.role == role and c.count] for role in _ROLES}
    if not by_role["voc"] or not (by_role["isc"] or by_role["irradiance"]):
        return []
    if not by_role["isc"]:
        raise ReadError("no I-V curve: Voc against intensity needs a column of Isc or Jsc too")
    current = min(by_role["isc"], key=lambda column: (column.name.unit is None, column.name.density))
    pair = Pair(by_role["voc"][0], current, "header", "header")
    rows = np.flatnonzero(np.isfinite(pair.voltage.values * current.values))
    groups = [
        (pair, part, name)
        for name, cell in _by_cell(table, columns, rows)
        for part in _by_temperature(by_role["temperature"], cell)
    ]
    lit_differently = any(
        np.nanmax(c.values) > _MIN_SPAN * np.nanmin(c.values) for c in by_role["irradiance"]
    )
    good = [group for group in groups if _follows_a_diode(pair, group[1])]
    if (by_role["result"] and not lit_differently) or sum(len(group[1]) for group in good) < 0.8 * len(rows):
        raise ReadError("no I-V curve: a table of results, not one cell's Isc and Voc at several intensities")
    return good


def _by_cell(table: Table, columns: list[Column], rows: Index) -> Iterator[tuple[str, Index]]:
    cells = next((cells for column, cells in label_columns(table, columns) if names_group(column.text)), None)
    found: dict[str, list[int]] = {}
    for row in rows.tolist():
        found.setdefault(cells[row] if cells else "", []).append(row)
    return ((name, np.array(part)) for name, part in found.items())


def _by_temperature(temperatures: list[Column], rows: Index) -> list[Index]:
    if not temperatures:
        return [rows]
    order = rows[np.argsort(temperatures[0].values[rows], kind="stable")]
    gaps = np.flatnonzero(np.diff(temperatures[0].values[order]) > _TEMPERATURE_GAP)
    return [np.sort(part) for part in np.split(order, gaps + 1)]


def _follows_a_diode(pair: Pair, rows: Index) -> bool:
    """Voc rises with Isc, over a range of light. Ranks, since a shunt bends the logarithmic law."""
    v_oc, i_sc = np.abs(pair.voltage.values[rows]), np.abs(pair.current.values[rows])
    if len(rows) < _MIN_PAIRS or not i_sc.max() > _MIN_SPAN * i_sc.min() or not np.ptp(v_oc):
        return False
    ranks = np.array([values.argsort().argsort() for values in (v_oc, i_sc)], dtype=float)
    return bool(np.corrcoef(ranks)[0, 1] > _MIN_CORRELATION)
