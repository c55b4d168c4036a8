"""CSV files, whose text must stay text in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..atomic import write_bytes

# A date that begins with its month's name, such as "Mar-3" or "okt. 12", and truth values.
_TAKEN_FOR_A_VALUE = re.compile(
    r"(jan(uary?)?|feb(ruary?)?|mar(ch)?|märz?|apr(il)?|ma[iy]|jun[ei]?|jul[iy]?|aug(ust)?|sept?|o[ck]t|nov|de[cz])"
    r"(ember|ober)?\W*\d[\d\W]*"
    r"|(true|false|wahr|falsch|vrai|faux)\s*",
    re.IGNORECASE,
)


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]], encoding: str = "utf-8") -> None:
    text = io.StringIO()
    csv.writer(text).writerows([columns, *rows])
    write_bytes(path, text.getvalue().encode(encoding, "backslashreplace"))


def as_text(text: str) -> str:
    """With an apostrophe wherever a spreadsheet would begin a number, a date or a formula.

    Some part a line at semicolons or tabs, so what follows those counts too.
    """
    text = re.sub(r'(?<=[;\t\r\n])(?=[\s"]*[=+@-])', "'", text)
    return "'" + text if text and (not text[0].isalpha() or _TAKEN_FOR_A_VALUE.fullmatch(text)) else text
