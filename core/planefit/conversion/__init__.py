"""The one door for data: from any container or typed column to float64.

Whatever holds the data, one rule applies:

| The input holds | The result |
|---|---|
| Real numbers, or text such as "1.5" | Their values |
| Booleans | 0 and 1 |
| A mask, a null, None, `pandas.NA` or NaT | NaN, which the caller treats as missing |
| Dates, durations | Refused. A reader of files may ask for them in days |
| Categories, complex numbers, anything else | Refused, with the remedy |

So the number that lies beneath a mask, a date or a category is never taken for a value.

`kinds` judges a type, `columns` converts an array of one type, `cells` converts Python objects
one by one, `containers` and `frames` find the columns of a table, and `tables` is the way in.
"""

from planefit.conversion.columns import to_floats
from planefit.conversion.containers import row_labels
from planefit.conversion.index import RowNames, row_names_of
from planefit.conversion.kinds import Kind, NotNumericError, is_float32, kind_of
from planefit.conversion.named import Table
from planefit.conversion.places import cell_label, column_label
from planefit.conversion.tables import as_floats, as_table, select_columns

__all__ = [
    "Kind",
    "NotNumericError",
    "RowNames",
    "Table",
    "as_floats",
    "as_table",
    "cell_label",
    "column_label",
    "is_float32",
    "kind_of",
    "row_labels",
    "row_names_of",
    "select_columns",
    "to_floats",
]
