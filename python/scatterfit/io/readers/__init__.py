"""A reader for each kind of file; all of them give a `Source`."""

from ._las import LasSource as LasSource
from ._open import expand as expand
from ._open import open_source as open_source
from ._source import ReadOptions as ReadOptions
from ._source import Source as Source
from ._source import Span as Span
