"""What a text file says: where its table lies, what its names mean, how it writes numbers."""

from ._layout import COMMENT as COMMENT
from ._layout import MAX_COLUMNS as MAX_COLUMNS
from ._layout import SPACES as SPACES
from ._layout import SPREADSHEET_ERROR as SPREADSHEET_ERROR
from ._layout import WIDE_GAP as WIDE_GAP
from ._layout import WIDE_SPACES as WIDE_SPACES
from ._layout import find_layout as find_layout
from ._names import AXIS_PAIRS as AXIS_PAIRS
from ._names import axis_role as axis_role
from ._names import distinct as distinct
from ._names import fold as fold
from ._names import is_counter as is_counter
from ._numbers import PLAIN_NUMBER as PLAIN_NUMBER
from ._numbers import Notation as Notation
from ._numbers import detect_notations as detect_notations
from ._numbers import holds_numbers as holds_numbers
from ._numbers import is_number as is_number
from ._numbers import parse_numbers as parse_numbers
from ._numbers import standardise as standardise
from ._numbers import to_floats as to_floats
