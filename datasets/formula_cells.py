"""Text that a spreadsheet would run as a formula, made safe in a CSV file and read back."""

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def escaped(cell: object) -> object:
    """The cell with a leading apostrophe, if a spreadsheet would otherwise run it."""
    if isinstance(cell, str) and cell.lstrip("' ").startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell


def unescaped(cell: str) -> str:
    """The text that ``escaped`` was given."""
    return cell[1:] if cell[:1] == "'" and escaped(cell) != cell else cell
