"""Text files as people save them: any common encoding, delimiter or line end."""

import codecs
import csv
import io
from collections.abc import Collection
from pathlib import Path

from pafline.errors import PaflineError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode_text(content: bytes) -> str:
    return content.decode("utf-8-sig", "replace").replace("\r", "\n")


def read_text(path: Path) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with every line end as a line feed."""
    content = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise PaflineError(
            f"{path}: line {line} is not {encoding or 'UTF-8'}, and the file does not say which "
            "code page it uses. Save it as UTF-8."
        ) from None
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def read_rows(path: Path, required: Collection[str]) -> list[tuple[int, dict[str, str]]]:
    """The rows of a delimited table, each with its line number, by lower-case column name.

    The header is the first row that has the `required` columns, so title rows above it do no
    harm. It also settles the delimiter.
    """
    text = read_text(path)
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error as error:
            raise PaflineError(f"{path}: {error}. Save it as a plain CSV file.") from None
        for position, (_, cells) in enumerate(rows):
            header = [cell.lower() for cell in cells]
            if set(required) <= set(header):
                return [
                    (line, dict(zip(header, row + [""] * len(header), strict=False)))
                    for line, row in rows[position + 1 :]
                    if any(row) and row != cells
                ]
    raise PaflineError(f"{path}: no row names the columns {', '.join(required)}. Add that header.")
