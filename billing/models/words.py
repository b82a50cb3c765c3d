"""The words by which an account is found: those of its name and address, without accents or punctuation."""

from django.contrib.postgres.search import SearchVectorField
from django.db.models import Func, TextField, Value

# PostgreSQL's unaccent is an extension, which not every server has.
_ACCENTED, _PLAIN = "àáâãäåçèéêëìíîïñòóôõöùúûüýÿ", "aaaaaaceeeeiiiinooooouuuuyy"
_MARKS = "-./@_&+#:~<>,"
FOLDED = _ACCENTED + _ACCENTED.upper() + _MARKS + "'’", _PLAIN * 2 + " " * len(_MARKS) + "  "

# Keywords are in the order in which a migration writes them, or Django takes the index for a changed one.
_TEXT = Func("name", "address", arg_joiner=" || ' ' || ", output_field=TextField(), template="%(expressions)s")
ACCOUNT_WORDS = Func(
    _TEXT,
    *map(Value, FOLDED),
    template="to_tsvector('simple', translate(%(expressions)s))",
    output_field=SearchVectorField(),
)
