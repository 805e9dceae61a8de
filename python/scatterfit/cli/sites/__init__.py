"""From the named files to checked and labelled sites, in memory or on a cluster."""

from ._labels import Labels as Labels, label as label
from ._longitudes import wrap as wrap
from ._sites import (
    LoadedSites as LoadedSites,
    Move as Move,
    Sites as Sites,
    open_tables as open_tables,
    report_rows as report_rows,
)
from ._summary import Summary as Summary, box as box
